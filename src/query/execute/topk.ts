/**
 * Finds the first k rows of a scan, best first. The part that may hold the earliest row is always taken next,
 * and the k-th row so far bounds each later one as a cursor would.
 *
 * A part is a whole segment, which is pruned. Where the filter concerns only the first sort field, it is
 * one code of a segment. That merges the segments' postings, and looks at no row beyond the page.
 */
import { partitionPoint } from "../../storage/columns/dictionary.js";
import type { Key } from "../../values/keys.js";
import { ALWAYS, isWithin } from "../parse/filter.js";
import { compareByTerm, type Term } from "../parse/order.js";
import type { Query } from "../plan/query.js";
import type { Predicate } from "../vector/predicate.js";
import { Pruner } from "../vector/prune.js";
import type { Scan, SegmentScan } from "../vector/scan.js";
import { CodeCursor, firstKeyOf } from "../vector/stretches.js";
import { type Placed, TopK } from "./sorting.js";
import { BATCH, NO_ROWS, type Task } from "./tasks.js";

/** Up to this many rows with one code are sooner compared by their keys than pruned. */
const FEW = 4;

interface Part {
  readonly segment: SegmentScan;
  /** None of its rows has an earlier key for the first term. */
  first: Key;
  /** Set once the part is one code. */
  cursor: CodeCursor | undefined;
}

/** The first `want` rows by the first `terms` terms, which have columns. If `testsFirst`, they also pass the residual filter. */
export function* topK(scan: Scan, query: Query, terms: number, testsFirst: boolean): Task<readonly Placed[]> {
  const { order, start } = query;
  const top = new TopK(query);
  const pruned = order.slice(0, terms);
  const term = pruned[0]?.via.length === 0 ? pruned[0] : undefined;
  const merges = term && !testsFirst && isOneRangeOf(scan, term);
  const compare = (a: Key, b: Key): number => (term ? compareByTerm(term, a, b) : 0);
  const prune = (segment: SegmentScan, predicate: Predicate): Task<void> =>
    offerPruned(top, new Pruner(segment, pruned), predicate, testsFirst);

  // The next part is the last.
  const parts = scan.segments.map((segment) => partOf(segment, term));
  parts.sort((a, b) => compare(a.first, b.first)).reverse();
  for (let part = parts.pop(), steps = 1; part; part = parts.pop(), steps++) {
    const { segment, cursor } = part;
    // A merge meets the first keys in order, so the first bound has the final one.
    const last = ((merges && top.bound) || top.tighten())?.position[0];
    if (last !== undefined && compare(part.first, last) > 0) break;
    if (steps % (merges ? 64 : 8) === 0) yield NO_ROWS;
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
      if (rows.length > FEW) yield* prune(segment, segment.and([predicate, segment.ofCodes(column, [code, code + 1])]));
      else for (const row of rows) if (!hidden?.flags[row]) top.add(segment.row(row));
    }
    part.cursor = cursor ?? new CodeCursor(segment.column(term.path), term, predicate, start?.position[0], hidden);
    if (!part.cursor.advance()) continue;
    const first = part.cursor.column.key(part.cursor.code);
    const place = partitionPoint(0, parts.length, (at) => compare(parts[at]?.first ?? "", first) > 0);
    part.first = first;
    parts.splice(place, 0, part);
  }
  return top.sorted();
}

/** Gives `top` those rows of the pruner's segment that pass `predicate` and may get in. */
function* offerPruned(top: TopK, pruner: Pruner, predicate: Predicate, testsFirst: boolean): Task<void> {
  const { segment } = pruner;
  const { start, want } = top.query;
  yield* pruner.take(predicate, 0, testsFirst ? segment.size : want, start, top.tighten()?.position);
  for (const rows of pruner.found) {
    for (const batch of segment.batches(rows, testsFirst ? segment.scan.residual : ALWAYS)) {
      for (const row of batch) top.add(row);
      if (testsFirst || batch.length === BATCH) yield NO_ROWS;
    }
  }
}

function partOf(segment: SegmentScan, term: Term | undefined): Part {
  return { segment, first: term ? firstKeyOf(segment.column(term.path), term) : "", cursor: undefined };
}

function isOneRangeOf({ columns }: Scan, { path }: Term): boolean {
  return columns === ALWAYS || (isWithin(columns, path) && columns.ranges.length === 1);
}
