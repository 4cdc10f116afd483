/**
 * Passes a wide offset by quickselect. Each round sorts a few of the matches, takes the one that should lie
 * just past the offset as a pivot, and splits the selection vectors by it. No row before the page is sorted.
 */

import type { Task } from "../../runtime/tasks.js";
import { ALWAYS, NEVER, not } from "../logical/filter.js";
import { comparePositions, type Order, reverseTerm, type SortPosition } from "../logical/order.js";
import type { Query } from "../logical/query.js";
import { atOrAfter } from "../logical/selection.js";
import { isOnColumns } from "../plan/residual.js";
import { difference } from "../vector/kernels.js";
import type { Predicate } from "../vector/predicate.js";
import type { SelectionVector } from "../vector/registers.js";
import type { SegmentScan } from "../vector/scan.js";
import { openScan } from "../vector/semijoin.js";
import type { Reader } from "./row.js";
import { sortPositionOf } from "./sort-keys.js";

/** An offset up to this is sooner passed by taking its rows. */
const NARROW = 96;
const PIVOTS = 64;

interface Part {
  readonly segment: SegmentScan;
  readonly rows: SelectionVector;
  /** What the rows are, until they are first split. With it, a split can start from the postings up to the pivot. */
  readonly predicate?: Predicate;
}

const totalOf = (parts: readonly Part[]): number =>
  parts.reduce((sum, { rows }) => sum + rows.length, 0);

/** A query that gives the same rows after its own, narrow offset. */
export function* skipOffset(
  reader: Reader,
  query: Query,
  offset: number,
): Task<{ query: Query; offset: number }> {
  const { collection, order } = query;
  if (offset <= NARROW || query.distinct < order.length) return { query, offset };
  const scan = yield* openScan(reader, collection, query.filter);
  if (!isOnColumns(reader.snapshot, { ...query, filter: scan.filter })) return { query, offset };

  const backward = order.map(reverseTerm);
  let { start } = query;
  let onward = ALWAYS;
  if (start) {
    onward = start.inclusive
      ? atOrAfter(order, start.position)
      : not(atOrAfter(backward, start.position));
  }
  let parts: Part[] = [];
  for (const segment of scan.segments) {
    const predicate = segment.and([yield* segment.predicate(), yield* segment.bind(onward)]);
    parts.push({
      segment,
      predicate,
      rows: start ? yield* segment.rowsOf(predicate) : yield* segment.candidates(),
    });
  }
  if (totalOf(parts) <= offset) return { query: { ...query, filter: NEVER }, offset: 0 };

  let left = offset;
  while (left > NARROW) {
    parts = parts.filter(({ rows }) => rows.length > 0);
    const pivot = pivotFor(parts, order, left);
    const upToPivot = atOrAfter(backward, pivot);
    const heads: Part[] = [];
    for (const { segment, rows, predicate } of parts) {
      const bound = yield* segment.bind(upToPivot);
      const isShorter = predicate && 2 * bound.size < rows.length;
      const head = isShorter
        ? segment.rowsOf(segment.and([bound, predicate]))
        : segment.narrow(rows, bound);
      heads.push({ segment, rows: yield* head });
    }
    if (totalOf(heads) > left) {
      parts = heads;
    } else {
      left -= totalOf(heads);
      start = { position: pivot, inclusive: false };
      parts = parts.map(({ segment, rows }, at) => ({
        segment,
        rows: difference(rows, heads[at]?.rows ?? rows),
      }));
    }
  }
  return { query: { ...query, start, limitHint: query.limitHint - offset + left }, offset: left };
}

/** It leans to the side of `place` that has more rows, so that most likely those go. It is never the last row. */
function pivotFor(parts: readonly Part[], order: Order, place: number): SortPosition {
  const total = totalOf(parts);
  const stride = total / PIVOTS;
  const positions: SortPosition[] = [];
  let at = stride / 2;
  for (const { segment, rows } of parts) {
    for (; at < rows.length; at += stride) {
      positions.push(sortPositionOf(segment.row(rows[Math.floor(at)] ?? 0), order));
    }
    at -= rows.length;
  }
  positions.sort((a, b) => comparePositions(order, a, b));
  const expected = place / stride;
  const margin = Math.sqrt(Math.min(expected, PIVOTS - expected)) + 1;
  const chosen = Math.floor(expected < PIVOTS / 2 ? expected + margin : expected - margin);
  return positions[Math.min(chosen, positions.length - 2)] ?? [];
}
