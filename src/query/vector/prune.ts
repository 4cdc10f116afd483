/**
 * Finds, in codes alone, the few rows of a segment that can be among the first k of a query.
 *
 * It takes the first term's codes in order, in growing slices, each of which is one more condition. Where
 * a slice has more rows than are wanted, it keeps those before the k-th row's code, and goes on to the next
 * term among those that have that code. A cursor and the k-th row so far are ties of the same kind.
 * Whatever the data, it makes no more than a few passes over the segment.
 */

import { PAUSE, type Task } from "../../runtime/tasks.js";
import type { Column } from "../../storage/columns/column.js";
import { partitionPoint } from "../../values/binary-search.js";
import type { Order, SortPosition } from "../logical/order.js";
import type { StartBound } from "../logical/query.js";
import { type CodeRange, codeRangesOf } from "./code-ranges.js";
import { keepRange, nthCode } from "./kernels.js";
import { ofRows, type Predicate } from "./predicate.js";
import type { SelectionVector } from "./registers.js";
import { relatedTieGroups, type TieGroup } from "./related-ties.js";
import type { SegmentScan } from "./scan.js";

/** This many rows too many are sooner sorted by their keys than pruned. */
const SLACK = 2;
const GROWTH = 4;

export class Pruner {
  /** The rows that were found, in no order. They include all that tie with one of them on every term. */
  readonly found: SelectionVector[] = [];
  readonly segment: SegmentScan;
  readonly #order: Order;

  /** Each term of `order` must have a column, or start at a reference that has. */
  constructor(segment: SegmentScan, order: Order) {
    this.segment = segment;
    this.#order = order;
  }

  /**
   * Finds the first `want` rows that pass, by the terms from `level` on, from `start` and before `bound`.
   * Returns how many it is sure of: rows that tie with the start on every term may still be before it.
   */
  *take(
    predicate: Predicate,
    level: number,
    want: number,
    start?: StartBound,
    bound?: SortPosition,
  ): Task<number> {
    const segment = this.segment;
    if (predicate.size === 0 || bound?.length === level) return 0;
    if (start?.position.length === level) {
      return start.inclusive ? yield* this.take(predicate, level, want, undefined, bound) : 0;
    }
    const term = this.#order[level];
    if (!term || (!start && !bound && predicate.size <= want + SLACK)) {
      const rows = yield* segment.rowsOf(predicate);
      this.found.push(rows);
      return start ? 0 : rows.length;
    }

    const [step] = term.via;
    const column = segment.column(step?.link.from ?? term.path);
    const from = start?.position[level];
    const until = bound?.[level];
    const parts = step
      ? yield* relatedTieGroups(segment, predicate, term, step, from, until)
      : codeRangesOf(column, term, predicate, from, until);
    let found = 0;
    const takeTie = (
      runs: readonly number[],
      { isStart, isBound }: TieGroup | CodeRange,
    ): Task<number> => {
      const tie = segment.and([predicate, segment.ofCodes(column, runs)]);
      return this.take(
        tie,
        level + 1,
        want - found,
        isStart ? start : undefined,
        isBound ? bound : undefined,
      );
    };
    for (const part of parts) {
      if ("runs" in part) {
        found += yield* takeTie(part.runs, part);
      } else if (part.isStart || part.isBound) {
        found += yield* takeTie([part.low, part.high], part);
      } else {
        found += yield* this.#takeSlices(
          predicate,
          level,
          want - found,
          column,
          part,
          term.descending,
        );
      }
      if (found >= want) break;
    }
    return found;
  }

  *#takeSlices(
    predicate: Predicate,
    level: number,
    want: number,
    column: Column,
    { low, high }: CodeRange,
    descending: boolean,
  ): Task<number> {
    const segment = this.segment;
    let found = 0;
    // The first slice would hold enough matches if they were spread evenly.
    for (
      let size = (want * segment.size) / predicate.size;
      low < high && found < want;
      size *= GROWTH
    ) {
      // Where the predicate has fewer rows than the slice, they are listed, so they may as well all be taken.
      const [from, to] =
        predicate.size <= size ? [low, high] : sliceOf(column, low, high, descending, size);
      const slice = segment.and([predicate, segment.ofCodes(column, [from, to])]);
      if (to - from === 1) {
        found += yield* this.take(slice, level + 1, want - found);
      } else {
        found += yield* this.#takeAmong(
          yield* segment.rowsOf(slice),
          level,
          want - found,
          column,
          descending,
        );
      }
      [low, high] = descending ? [low, from] : [to, high];
    }
    return found;
  }

  *#takeAmong(
    rows: SelectionVector,
    level: number,
    want: number,
    column: Column,
    descending: boolean,
  ): Task<number> {
    if (rows.length <= want + SLACK) {
      this.found.push(rows);
      return rows.length;
    }
    if (this.segment.charge(3 * rows.length)) yield PAUSE;
    const { codes, size } = column;
    const last = nthCode(rows, codes, descending ? rows.length - want : want - 1);
    const upToLast = descending
      ? keepRange(rows, codes, last, size)
      : keepRange(rows, codes, 0, last + 1);
    const before = descending
      ? keepRange(upToLast, codes, last + 1, size)
      : keepRange(upToLast, codes, 0, last);
    this.found.push(before);
    const tie = ofRows(keepRange(upToLast, codes, last, last + 1));
    return before.length + (yield* this.take(tie, level + 1, want - before.length));
  }
}

/** The first codes of a stretch that have up to `size` rows, and at least one code. */
function sliceOf(
  column: Column,
  low: number,
  high: number,
  descending: boolean,
  size: number,
): [number, number] {
  const { starts } = column;
  const rowsIn = (codes: number): number =>
    descending
      ? (starts[high] ?? 0) - (starts[high - codes] ?? 0)
      : (starts[low + codes] ?? 0) - (starts[low] ?? 0);
  const codes = partitionPoint(2, high - low + 1, (count) => rowsIn(count) <= size) - 1;
  return descending ? [high - codes, high] : [low, low + codes];
}
