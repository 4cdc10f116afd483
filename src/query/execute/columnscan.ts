/** Gives the rows of a scan in a query's order, by passes that each find the next k. */
import { ALWAYS, type Filter } from "../parse/filter.js";
import { compareByTerm } from "../parse/order.js";
import type { Query } from "../plan/query.js";
import { termsOnColumns } from "../plan/residual.js";
import { Pruner } from "../vector/prune.js";
import type { Scan } from "../vector/scan.js";
import { firstKeyOf } from "../vector/stretches.js";
import { evaluate } from "./evaluate.js";
import type { Rows } from "./row.js";
import { type Placed, TopK } from "./sorting.js";
import { BATCH, NO_ROWS, type Task } from "./tasks.js";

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
export function* columnScan(scan: Scan, query: Query): Rows {
  const { order, distinct } = query;
  const terms = termsOnColumns(scan.reader.snapshot, scan.collection, order);
  const isDistinct = distinct < order.length;
  let { start } = query;
  let want = Math.min(query.want, isDistinct && terms > 0 ? BATCH : MAX_PASS);
  let testsFirst = terms === 0;
  let [taken, rejected] = [0, 0];
  let previous: Placed | undefined;

  for (;;) {
    const pass = { ...query, start, want, distinct: testsFirst ? distinct : order.length };
    const placed = yield* topK(scan, pass, terms, testsFirst);
    let [given, repeats] = [0, 0];
    for (let at = 0, size = 0; at < placed.length; at += size) {
      size = Math.min(BATCH, Math.max(query.want - taken, Math.ceil((taken + rejected) / 8), 1));
      const some = placed.slice(at, at + size);
      const passed = testsFirst || scan.residual === ALWAYS ? some : yield* passing(some, scan.residual);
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
    if (!testsFirst && rejected > LARGE_TIE * taken && rejected > REJECTED_SHARE * (yield* scan.size())) {
      [testsFirst, want] = [true, Math.min(Math.max(query.want - taken, taken, 1), MAX_PASS)];
    }
  }
}

function* passing(placed: readonly Placed[], filter: Filter): Task<Placed[]> {
  const passed = new Set(
    yield* evaluate(
      placed.map(({ row }) => row),
      filter,
    ),
  );
  return placed.filter(({ row }) => passed.has(row));
}

/**
 * The first `want` rows by columns alone, or if `testsFirst` the first that match. The most promising
 * segment comes first, and the k-th row so far bounds each later one as a cursor would.
 */
function* topK(scan: Scan, query: Query, terms: number, testsFirst: boolean): Task<readonly Placed[]> {
  const { order, start, want } = query;
  const top = new TopK(query);
  const [term] = order;
  const isZoned = term !== undefined && terms > 0 && term.via.length === 0;
  const visits = scan.segments.map((segment) => ({
    segment,
    first: isZoned ? firstKeyOf(segment.column(term.path), term) : "",
  }));
  if (isZoned) visits.sort((a, b) => compareByTerm(term, a.first, b.first));

  const pruned = order.slice(0, terms);
  for (const [at, { segment, first }] of visits.entries()) {
    const bound = top.bound?.position;
    const last = bound?.[0];
    if (isZoned && last !== undefined && compareByTerm(term, first, last) > 0) break;
    if (at % 8 === 7) yield NO_ROWS;
    const predicate = yield* segment.predicate();
    if (predicate.size === 0) continue;
    const pruner = new Pruner(segment, pruned);
    yield* pruner.take(predicate, 0, testsFirst ? segment.size : want, start, bound);
    for (const rows of pruner.found) {
      for (const batch of segment.batches(rows, testsFirst ? scan.residual : ALWAYS)) {
        for (const row of batch) top.add(row);
        if (testsFirst || batch.length === BATCH) yield NO_ROWS;
      }
    }
    top.tighten();
  }
  return top.sorted();
}
