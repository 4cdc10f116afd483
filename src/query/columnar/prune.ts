/**
 * Prunes a segment for a top-k sort. Working on codes alone, it finds the few rows that can be
 * among the first k. Only those need keys and objects, and the caller sorts them.
 *
 * It takes the first term's codes in order, in slices that grow geometrically. Each slice is just
 * one more condition, so the predicate's evaluator starts from the slice or from the filter,
 * whichever is smaller. If a slice has more matches than are needed, a radix select (`nthCode`)
 * finds the code of the k-th. The rows before that code are kept. The rows that have it are a tie,
 * which the next term breaks, recursively.
 *
 * The search may be limited by a start, such as a page's cursor, and by a bound, which is the k-th
 * row found so far in other segments. The rows that share a term's key with either are a tie too,
 * and only within that tie does the limit apply to the next term.
 *
 * Whatever the data, this makes no more than a few passes over the segment.
 */
import { PAUSE, type Task } from "../../runtime/tasks.js";
import type { Column } from "../../storage/columns/column.js";
import { partitionPoint } from "../../values/binary-search.js";
import { localPathOf, type Order, type SortPosition } from "../logical/order.js";
import type { StartBound } from "../logical/query.js";
import { type CodeRange, codeRangesOf } from "./code-ranges.js";
import type { CodeRuns } from "./codes.js";
import { keepRange, nthCode } from "./kernels.js";
import { ofRows, type Predicate } from "./predicate.js";
import type { SelectionVector } from "./registers.js";
import { relatedTieGroups, type TieGroup } from "./related-ties.js";
import type { SegmentScan } from "./scan.js";

/** Up to this many surplus rows are cheaper to sort by their keys than to prune. */
const MAX_SURPLUS = 2;
/** Each slice may have this many times the rows of the one before. */
const SLICE_GROWTH = 4;
/** The passes over its rows that a radix select is charged for. */
const RADIX_SELECT_PASSES = 3;

export class Pruner {
  /**
   * The rows that `take` has found, unsorted and without repeats. They may be more than it was
   * asked for, and include every match that ties with one of them on all terms.
   */
  readonly found: SelectionVector[] = [];
  readonly segment: SegmentScan;
  readonly #order: Order;

  /** Each term of `order` must have a column, or start at a reference that has one. */
  constructor(segment: SegmentScan, order: Order) {
    this.segment = segment;
    this.#order = order;
  }

  /**
   * Adds to `found` the first `limit` rows that pass `predicate`, from `start` on and before
   * `bound`, as ordered by the terms from index `level` on. The rows must tie on the earlier terms,
   * with each other and with any start and bound.
   *
   * Returns how many of the added rows count towards the limit. Those that tie with `start` on all
   * of this pruner's terms do not, since the query's further terms may still put them before it.
   */
  *take(
    predicate: Predicate,
    level: number,
    limit: number,
    start?: StartBound,
    bound?: SortPosition,
  ): Task<number> {
    const segment = this.segment;
    // Once a position has no keys left, these rows are exactly at it.
    if (predicate.size === 0 || bound?.length === level) return 0;
    if (start?.position.length === level) {
      return start.inclusive ? yield* this.take(predicate, level, limit, undefined, bound) : 0;
    }
    const term = this.#order[level];
    const needsNoPruning = !start && !bound && predicate.size <= limit + MAX_SURPLUS;
    if (!term || needsNoPruning) {
      const rows = yield* segment.rowsOf(predicate);
      this.found.push(rows);
      return start ? 0 : rows.length;
    }

    const [join] = term.via;
    const column = segment.column(localPathOf(term));
    const startKey = start?.position[level];
    const boundKey = bound?.[level];
    const groups = join
      ? yield* relatedTieGroups(segment, predicate, term, join, startKey, boundKey)
      : codeRangesOf(column, term, predicate, startKey, boundKey);
    let taken = 0;
    const takeTie = (runs: CodeRuns, group: TieGroup | CodeRange): Task<number> => {
      const tie = segment.and([predicate, segment.ofCodes(column, runs)]);
      const tieStart = group.isStart ? start : undefined;
      const tieBound = group.isBound ? bound : undefined;
      return this.take(tie, level + 1, limit - taken, tieStart, tieBound);
    };
    for (const group of groups) {
      if ("runs" in group) {
        taken += yield* takeTie(group.runs, group);
      } else if (group.isStart || group.isBound) {
        taken += yield* takeTie([group.low, group.high], group);
      } else {
        const { descending } = term;
        taken += yield* this.#takeRange(predicate, level, limit - taken, column, group, descending);
      }
      if (taken >= limit) break;
    }
    return taken;
  }

  /** Like `take`, for a range of codes strictly between the start and the bound. */
  *#takeRange(
    predicate: Predicate,
    level: number,
    limit: number,
    column: Column,
    { low, high }: CodeRange,
    descending: boolean,
  ): Task<number> {
    const segment = this.segment;
    let taken = 0;
    // The first slice would hold enough matches if they were spread evenly.
    let sliceRows = (limit * segment.size) / predicate.size;
    while (low < high && taken < limit) {
      // A predicate smaller than the slice gets its own rows listed, so slicing would save nothing.
      const takesAll = predicate.size <= sliceRows;
      const [from, to] = takesAll ? [low, high] : sliceOf(column, low, high, descending, sliceRows);
      const slice = segment.and([predicate, segment.ofCodes(column, [from, to])]);
      if (to - from === 1) {
        // The rows of a single code all tie.
        taken += yield* this.take(slice, level + 1, limit - taken);
      } else {
        const rows = yield* segment.rowsOf(slice);
        taken += yield* this.#takeRows(rows, level, limit - taken, column, descending);
      }
      if (descending) high = from;
      else low = to;
      sliceRows *= SLICE_GROWTH;
    }
    return taken;
  }

  /** Like `take`, for the listed matches of one slice. */
  *#takeRows(
    rows: SelectionVector,
    level: number,
    limit: number,
    column: Column,
    descending: boolean,
  ): Task<number> {
    if (rows.length <= limit + MAX_SURPLUS) {
      this.found.push(rows);
      return rows.length;
    }
    if (this.segment.charge(RADIX_SELECT_PASSES * rows.length)) yield PAUSE;
    const { codes, size } = column;
    // The code of the last row that is needed.
    const cutoff = nthCode(rows, codes, descending ? rows.length - limit : limit - 1);
    const upToCutoff = descending
      ? keepRange(rows, codes, cutoff, size)
      : keepRange(rows, codes, 0, cutoff + 1);
    const beforeCutoff = descending
      ? keepRange(upToCutoff, codes, cutoff + 1, size)
      : keepRange(upToCutoff, codes, 0, cutoff);
    this.found.push(beforeCutoff);
    const tie = ofRows(keepRange(upToCutoff, codes, cutoff, cutoff + 1));
    const takenFromTie = yield* this.take(tie, level + 1, limit - beforeCutoff.length);
    return beforeCutoff.length + takenFromTie;
  }
}

/**
 * The leading codes of `[low, high)` in sort order, as many as have at most `maxRows` rows between
 * them, but at least one. The result is half-open too.
 */
function sliceOf(
  column: Column,
  low: number,
  high: number,
  descending: boolean,
  maxRows: number,
): [number, number] {
  const { starts } = column;
  const rowsInFirst = (count: number): number =>
    descending
      ? (starts[high] ?? 0) - (starts[high - count] ?? 0)
      : (starts[low + count] ?? 0) - (starts[low] ?? 0);
  const tooMany = partitionPoint(2, high - low + 1, (count) => rowsInFirst(count) <= maxRows);
  const length = tooMany - 1;
  return descending ? [high - length, high] : [low, low + length];
}
