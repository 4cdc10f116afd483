/** Gives the rows of a scan in a query's order, by passes that each find the next k. */

import { BATCH_SIZE, type Task } from "../../runtime/tasks.js";
import { ALWAYS, type Filter } from "../logical/filter.js";
import type { Query } from "../logical/query.js";
import { termsOnColumns } from "../plan/residual.js";
import type { CollectionScan } from "../vector/scan.js";
import { evaluate } from "./evaluate.js";
import type { RowStream } from "./row.js";
import { topK } from "./top-k.js";
import type { RankedRow } from "./top-k-buffer.js";

/** The most rows that one pass keeps. */
const MAX_PASS = 2 ** 17;
const GROWTH = 4;
/** Under `distinct`, a pass starts after the last combination. Where those have this many rows, short passes skip most. */
const LARGE_TIE = 32;
const SHORT_PASS = 8;
/** Once the residual filter has rejected this share of the rows, sorting each before it is tested no longer pays. */
const REJECTED_SHARE = 1 / 32;

/**
 * The residual filter is tested on rows in their order, so on no more than are taken. Where the order
 * itself takes every document, or the filter rejects nearly all, it is tested first.
 */
export function* columnScan(scan: CollectionScan, query: Query): RowStream {
  const { order, distinct } = query;
  const terms = termsOnColumns(scan.reader.snapshot, scan.collection, order);
  const isDistinct = distinct < order.length;
  let { start } = query;
  let want = Math.min(query.limitHint, isDistinct && terms > 0 ? BATCH_SIZE : MAX_PASS);
  let testsFirst = terms === 0;
  let taken = 0;
  let rejected = 0;
  let previous: RankedRow | undefined;

  for (;;) {
    const pass = {
      ...query,
      start,
      limitHint: want,
      distinct: testsFirst ? distinct : order.length,
    };
    const placed = yield* topK(scan, pass, terms, testsFirst);
    let given = 0;
    let repeats = 0;
    for (let at = 0, size = 0; at < placed.length; at += size) {
      size = Math.min(
        BATCH_SIZE,
        Math.max(query.limitHint - taken, Math.ceil((taken + rejected) / 8), 1),
      );
      const some = placed.slice(at, at + size);
      const passed =
        testsFirst || scan.residual === ALWAYS ? some : yield* passing(some, scan.residual);
      const firsts = passed.filter((one) => {
        if (isDistinct && previous?.compare(one, distinct) === 0) return false;
        previous = one;
        return true;
      });
      rejected += some.length - passed.length;
      repeats += passed.length - firsts.length;
      given += firsts.length;
      taken += firsts.length;
      yield firsts.map(({ row }) => row);
    }

    const last = placed[want - 1];
    if (!last) return;
    const isGiven = previous?.compare(last, distinct) === 0;
    start = { position: last.position.slice(0, isGiven ? distinct : undefined), inclusive: false };
    want = repeats > LARGE_TIE * given ? SHORT_PASS : Math.min(GROWTH * want, MAX_PASS);
    if (
      !testsFirst &&
      rejected > LARGE_TIE * taken &&
      rejected > REJECTED_SHARE * (yield* scan.size())
    ) {
      [testsFirst, want] = [true, Math.min(Math.max(query.limitHint - taken, taken, 1), MAX_PASS)];
    }
  }
}

function* passing(placed: readonly RankedRow[], filter: Filter): Task<RankedRow[]> {
  const passed = new Set(
    yield* evaluate(
      placed.map(({ row }) => row),
      filter,
    ),
  );
  return placed.filter(({ row }) => passed.has(row));
}
