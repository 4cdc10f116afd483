/**
 * Finds the first k rows of a scan, best first. The part that may hold the earliest row is always taken next,
 * and the k-th row so far bounds each later one as a cursor would. Zone maps say how early a row can be.
 *
 * A part is a whole segment, which is pruned. Where the filter concerns only the first sort field, it is
 * one code of a segment. That merges the segments' postings, and looks at no row beyond the page.
 */

import { BATCH_SIZE, PAUSE, type Task } from "../../runtime/tasks.js";
import { partitionPoint } from "../../values/binary-search.js";
import type { Key } from "../../values/keys.js";
import { ALWAYS, conjunctsOf, isRangeOn } from "../logical/filter.js";
import { compareByTerm, type Order, type SortPosition, type SortTerm } from "../logical/order.js";
import type { Query } from "../logical/query.js";
import { CodeCursor, firstKeyIn, firstKeyOf } from "../vector/code-ranges.js";
import type { Predicate } from "../vector/predicate.js";
import { Pruner } from "../vector/prune.js";
import type { CollectionScan, SegmentScan } from "../vector/scan.js";
import { type RankedRow, TopKBuffer } from "./top-k-buffer.js";

/** Up to this many rows with one code are sooner compared by their keys than pruned. */
const FEW = 4;

interface Part {
  readonly segment: SegmentScan;
  /** None of its rows has an earlier key for the first term. */
  first: Key;
  /** The same for the second term. It is found only where parts tie on the first. */
  second: Key | undefined;
  /** Set once the part is one code. */
  cursor: CodeCursor | undefined;
}

/** The first `want` rows by the first `terms` terms, which have columns. If `testsFirst`, they also pass the residual filter. */
export function* topK(
  scan: CollectionScan,
  query: Query,
  terms: number,
  testsFirst: boolean,
): Task<readonly RankedRow[]> {
  const { order, start } = query;
  const top = new TopKBuffer(query);
  const pruned = order.slice(0, terms);
  const [term, next] = ownTerms(pruned);
  const merges = term && !testsFirst && isOneRangeOf(scan, term);
  const secondOf = (part: Part): Key =>
    (part.second ??= next ? firstKeyOf(part.segment.column(next.path), next) : "");
  const compare = (a: Part, b: Part): number =>
    compareOn(term, a.first, b.first) || compareOn(next, secondOf(a), secondOf(b));
  const isAfter = (part: Part, [first = "", second = ""]: SortPosition): boolean =>
    (compareOn(term, part.first, first) || compareOn(next, secondOf(part), second)) > 0;
  const prune = (segment: SegmentScan, predicate: Predicate): Task<void> =>
    offerPruned(top, new Pruner(segment, pruned), predicate, testsFirst);

  // The next part is the last.
  const parts = partsOf(scan, term, start?.position[0]).sort(compare).reverse();
  for (let part = parts.pop(), steps = 1; part; part = parts.pop(), steps++) {
    const { segment, cursor } = part;
    // A merge meets the first keys in order, so the first bound has the final one.
    const last = (merges && top.bound) || top.tighten();
    if (last && isAfter(part, last.position)) break;
    if (steps % (merges ? 64 : 8) === 0) yield PAUSE;
    const predicate = yield* segment.predicate();
    if (predicate.size === 0) continue;
    if (!merges) {
      yield* prune(segment, predicate);
      continue;
    }

    const { hidden } = segment.segment;
    if (cursor) {
      const { column, code } = cursor;
      const rows = column.rowsOf(code, code + 1);
      if (rows.length > FEW) {
        yield* prune(segment, segment.and([predicate, segment.ofCodes(column, [code, code + 1])]));
      } else {
        for (const row of rows) {
          if (!hidden?.flags[row]) top.add(segment.row(row));
        }
      }
    }
    part.cursor =
      cursor ??
      new CodeCursor(segment.column(term.path), term, predicate, start?.position[0], hidden);
    if (!part.cursor.advance()) continue;
    part.first = part.cursor.column.key(part.cursor.code);
    insert(parts, part, compare);
  }
  return top.sorted();
}

/** Gives `top` those rows of the pruner's segment that pass `predicate` and may get in. */
function* offerPruned(
  top: TopKBuffer,
  pruner: Pruner,
  predicate: Predicate,
  testsFirst: boolean,
): Task<void> {
  const { segment } = pruner;
  const { start, limitHint: want } = top.query;
  yield* pruner.take(
    predicate,
    0,
    testsFirst ? segment.size : want,
    start,
    top.tighten()?.position,
  );
  for (const rows of pruner.found) {
    for (const batch of segment.batches(rows, testsFirst ? segment.scan.residual : ALWAYS)) {
      for (const row of batch) top.add(row);
      if (testsFirst || batch.length === BATCH_SIZE) yield PAUSE;
    }
  }
}

/** The leading terms that are of the collection's own fields. */
function ownTerms(order: Order): Order {
  const end = order.findIndex(({ via }) => via.length > 0);
  return end < 0 ? order : order.slice(0, end);
}

const compareOn = (term: SortTerm | undefined, a: Key, b: Key): number =>
  term ? compareByTerm(term, a, b) : 0;

/** A part for each segment. Its rows come before neither its zone map, nor the filter's ranges, nor `start`. */
function partsOf(
  { segments, columns }: CollectionScan,
  term: SortTerm | undefined,
  start: Key | undefined,
): Part[] {
  const later = (a: Key, b: Key | undefined): Key =>
    b !== undefined && compareOn(term, b, a) > 0 ? b : a;
  const floors = conjunctsOf(columns).map((one) =>
    term && isRangeOn(one, term.path) ? firstKeyIn(one.ranges, term) : undefined,
  );
  floors.push(start);
  return segments.map((segment) => {
    const first = term ? floors.reduce(later, firstKeyOf(segment.column(term.path), term)) : "";
    return { segment, first, second: undefined, cursor: undefined };
  });
}

function insert(parts: Part[], part: Part, compare: (a: Part, b: Part) => number): void {
  const place = partitionPoint(0, parts.length, (at) => compare(parts[at] ?? part, part) > 0);
  parts.splice(place, 0, part);
}

function isOneRangeOf({ columns }: CollectionScan, { path }: SortTerm): boolean {
  return columns === ALWAYS || (isRangeOn(columns, path) && columns.ranges.length === 1);
}
