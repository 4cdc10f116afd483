/**
 * Turns a large offset into a start bound and a small offset, by quickselect with sampled pivots,
 * as in the algorithm of Floyd and Rivest. The rows before the page are counted, but never sorted.
 *
 * The candidates are the matches, as a selection vector for each segment. A round sorts a small
 * sample of them, and picks a pivot close to the offset. "At or before the pivot" is a filter on
 * columns, so the candidates are partitioned by their codes alone. If more rows than the offset
 * pass, the page starts among them, and the others are dropped. Otherwise they are all skipped: the
 * query starts after the pivot, and the offset shrinks by their number.
 *
 * A poor pivot costs time, but cannot change the result. A good one drops most of the candidates,
 * so the expected work is linear in the number of matches.
 */
import type { Task } from "../../runtime/tasks.js";
import { difference } from "../columnar/kernels.js";
import type { Predicate } from "../columnar/predicate.js";
import type { SelectionVector } from "../columnar/registers.js";
import type { CollectionScan, SegmentScan } from "../columnar/scan.js";
import { openScan } from "../columnar/semijoin.js";
import { ALWAYS, type Filter, NEVER, not } from "../logical/filter.js";
import { comparePositions, type Order, reverseTerm, type SortPosition } from "../logical/order.js";
import type { Query } from "../logical/query.js";
import { atOrAfter } from "../logical/selection.js";
import { isOnColumns } from "../plan/pushdown.js";
import type { Reader } from "./row.js";
import { sortPositionOf } from "./sort-keys.js";

/** An offset up to this is cheaper to skip by reading its rows. */
const SMALL_OFFSET = 96;
/** How many rows a pivot is chosen from. */
const SAMPLE_SIZE = 64;

/** The rows of one segment among which the page may still start. */
interface Candidates {
  readonly segment: SegmentScan;
  readonly rows: SelectionVector;
  /** The predicate that exactly these rows pass. It is known only until the first partition. */
  readonly predicate?: Predicate;
}

/**
 * Returns a query and an offset that give the same rows as those passed in. They are unchanged if
 * the offset is small, or if the query has `distinct` or needs more than its collection's columns.
 */
export function* skipOffset(
  reader: Reader,
  query: Query,
  offset: number,
): Task<{ query: Query; offset: number }> {
  const { collection, order } = query;
  if (offset <= SMALL_OFFSET || query.distinct < order.length) return { query, offset };
  const scan = yield* openScan(reader, collection, query.filter);
  // In the scan's filter, semijoins may have replaced conditions through relations.
  if (!isOnColumns(reader.snapshot, { ...query, filter: scan.filter })) return { query, offset };

  let candidates = yield* matchesFromStart(scan, query);
  if (countRows(candidates) <= offset) return { query: { ...query, filter: NEVER }, offset: 0 };

  // Invariant: the candidates are the first matches from `start`, and outnumber `remaining`.
  let { start } = query;
  let remaining = offset;
  while (remaining > SMALL_OFFSET) {
    candidates = candidates.filter(({ rows }) => rows.length > 0);
    const pivot = choosePivot(candidates, order, remaining);
    const upToPivot = yield* narrowAll(candidates, atOrBefore(order, pivot));
    const count = countRows(upToPivot);
    if (count > remaining) {
      candidates = upToPivot;
    } else {
      candidates = subtract(candidates, upToPivot);
      start = { position: pivot, inclusive: false };
      remaining -= count;
    }
  }
  const limitHint = query.limitHint - offset + remaining;
  return { query: { ...query, start, limitHint }, offset: remaining };
}

const countRows = (candidates: readonly Candidates[]): number =>
  candidates.reduce((sum, { rows }) => sum + rows.length, 0);

const atOrBefore = (order: Order, position: SortPosition): Filter =>
  atOrAfter(order.map(reverseTerm), position);

/** Returns the filter for the rows that the query's start bound admits. */
function startFilter({ order, start }: Query): Filter {
  if (!start) return ALWAYS;
  const { position, inclusive } = start;
  return inclusive ? atOrAfter(order, position) : not(atOrBefore(order, position));
}

function* matchesFromStart(scan: CollectionScan, query: Query): Task<Candidates[]> {
  const fromStart = startFilter(query);
  const candidates: Candidates[] = [];
  for (const segment of scan.segments) {
    const predicate = segment.and([yield* segment.predicate(), yield* segment.bind(fromStart)]);
    // Without a start bound these are all the segment's matches, which its scan caches.
    const rows = query.start ? yield* segment.rowsOf(predicate) : yield* segment.candidates();
    candidates.push({ segment, predicate, rows });
  }
  return candidates;
}

/** Returns the candidates that pass `filter`, with the same segments in the same order. */
function* narrowAll(candidates: readonly Candidates[], filter: Filter): Task<Candidates[]> {
  const narrowed: Candidates[] = [];
  for (const { segment, rows, predicate } of candidates) {
    const condition = yield* segment.bind(filter);
    // If the condition has far fewer rows than the candidates, start from its postings instead.
    const passed =
      predicate && 2 * condition.size < rows.length
        ? yield* segment.rowsOf(segment.and([condition, predicate]))
        : yield* segment.narrow(rows, condition);
    narrowed.push({ segment, rows: passed });
  }
  return narrowed;
}

/** `removed` must be what `narrowAll` returned for `candidates`. */
function subtract(candidates: readonly Candidates[], removed: readonly Candidates[]): Candidates[] {
  return candidates.map(({ segment, rows }, index) => ({
    segment,
    rows: difference(rows, removed[index]?.rows ?? rows),
  }));
}

/**
 * Returns the position of a candidate whose rank is close to `rank`. It errs by about a standard
 * deviation towards the side that has more rows, so that this side is most likely the one dropped.
 * It is never the last candidate, so neither side is empty and every round makes progress.
 */
function choosePivot(candidates: readonly Candidates[], order: Order, rank: number): SortPosition {
  const stride = countRows(candidates) / SAMPLE_SIZE;
  const sample = samplePositions(candidates, order, stride);
  sample.sort((a, b) => comparePositions(order, a, b));
  const expected = rank / stride;
  const margin = Math.sqrt(Math.min(expected, SAMPLE_SIZE - expected)) + 1;
  const chosen = Math.floor(expected < SAMPLE_SIZE / 2 ? expected + margin : expected - margin);
  return sample[Math.min(chosen, sample.length - 2)] ?? [];
}

/** Returns the position of one row in every `stride`, counting on from segment to segment. */
function samplePositions(
  candidates: readonly Candidates[],
  order: Order,
  stride: number,
): SortPosition[] {
  const sample: SortPosition[] = [];
  let next = stride / 2;
  for (const { segment, rows } of candidates) {
    for (; next < rows.length; next += stride) {
      const row = segment.row(rows[Math.floor(next)] ?? 0);
      sample.push(sortPositionOf(row, order));
    }
    next -= rows.length;
  }
  return sample;
}
