/**
 * Sorts by a field of a related document without following every reference. It takes the targets in the
 * field's order, in growing slices. Each slice is a filter through the relation, and only its rows are sorted.
 */

import { PAUSE, type Task } from "../../runtime/tasks.js";
import { type Key, MAX_KEY, NULL_KEY } from "../../values/keys.js";
import { type KeyRanges, ONLY_NULL, rangesContain, unionOf } from "../../values/ranges.js";
import { ALWAYS, and, type Filter, inRanges, NEVER, not, or, related } from "../logical/filter.js";
import { type JoinStep, type SortTerm, totalOrder } from "../logical/order.js";
import { type Query, queryOf } from "../logical/query.js";
import type { CollectionScan } from "../vector/scan.js";
import { openScan } from "../vector/semijoin.js";
import { columnScan } from "./column-scan.js";
import type { Reader, Row, RowStream } from "./row.js";
import { sortKeyOf } from "./sort-keys.js";

const GROWTH = 4;

/** How many targets the first slice needs to fill the page. Undefined where following the references is less work. */
export function* firstSliceSize(
  scan: CollectionScan,
  { order: [term], limitHint: want }: Query,
): Task<number | undefined> {
  const { snapshot } = scan.reader;
  const [step, next] = term?.via ?? [];
  if (!term || !step) return undefined;
  const { from, target } = step.link;
  if (
    !snapshot.hasColumn(scan.collection, from) ||
    !snapshot.hasColumn(target, next?.link.from ?? term.path)
  ) {
    return undefined;
  }
  const rows = yield* scan.size();
  const targets = Math.ceil((want * snapshot.stateOf(target).count) / rows);
  return rows > GROWTH * Math.max(want, targets) ? Math.max(targets, 1) : undefined;
}

export function* sortByRelated(scan: CollectionScan, query: Query, firstSlice: number): RowStream {
  const { reader } = scan;
  const [term] = query.order;
  const [step] = term?.via ?? [];
  if (!term || !step) return;
  const progress = { taken: 0 };
  const slice = (ranges: KeyRanges, filter: Filter): RowStream =>
    sortedSlice(scan, query, term, ranges, filter, progress);

  const start = query.start?.position[0];
  if (term.nullsFirst && (start ?? NULL_KEY) === NULL_KEY) {
    yield* slice(ONLY_NULL, mayHaveNoValue(reader, term));
  }
  let low = "";
  let high = NULL_KEY;
  if (start === NULL_KEY && !term.nullsFirst) {
    low = high;
  } else if (start !== undefined && start !== NULL_KEY) {
    [low, high] = term.descending ? [low, start + MAX_KEY] : [start, high];
  }
  for (let size = firstSlice; low < high; size *= GROWTH) {
    const last = yield* nthValue(
      reader,
      step,
      { ...term, via: term.via.slice(1) },
      [{ low, high }],
      size,
    );
    const edge = term.descending ? (last ?? low) : last === undefined ? high : last + MAX_KEY;
    const ranges = unionOf([term.descending ? { low: edge, high } : { low, high: edge }]);
    yield* slice(ranges, hasValueIn(term, ranges));
    [low, high] = term.descending ? [low, edge] : [edge, high];
  }
  if (!term.nullsFirst) yield* slice(ONLY_NULL, mayHaveNoValue(reader, term));
}

/** The rows whose keys for `term` lie in `ranges`, all of which pass `filter`. `progress` counts the rows of every slice. */
function* sortedSlice(
  scan: CollectionScan,
  query: Query,
  term: SortTerm,
  ranges: KeyRanges,
  filter: Filter,
  progress: { taken: number },
): RowStream {
  if (filter === NEVER) return;
  const own = yield* openScan(scan.reader, scan.collection, and([scan.filter, filter]));
  const want = Math.max(Math.abs(query.limitHint - progress.taken), 1);
  for (const batch of columnScan(own, { ...query, limitHint: want })) {
    // Duplicates older than a @unique give a document several targets, of which one counts.
    const rows = batch.filter((row) => rangesContain(ranges, sortKeyOf(row, term)));
    progress.taken += rows.length;
    yield rows;
  }
}

/** The key of the `count`-th target whose value lies in `ranges`. Undefined if there are fewer. */
function* nthValue(
  reader: Reader,
  { link, guard }: JoinStep,
  term: SortTerm,
  ranges: KeyRanges,
  count: number,
): Task<Key | undefined> {
  const query = queryOf(
    link.target,
    and([guard, hasValueIn(term, ranges)]),
    totalOrder(link.target, [term]),
    count,
  );
  let left = count;
  for (const batch of reader.select(query)) {
    const found: readonly Row[] = batch.filter((row) =>
      rangesContain(ranges, sortKeyOf(row, term)),
    );
    const row = found[left - 1];
    if (row) return sortKeyOf(row, term);
    left -= found.length;
    yield PAUSE;
  }
  return undefined;
}

/** `ranges` must not hold null. */
function hasValueIn({ via, path }: SortTerm, ranges: KeyRanges): Filter {
  return via.reduceRight(
    (filter, { link, guard }) => related(link, and([guard, filter])),
    inRanges(path, ranges),
  );
}

/** Every document whose value for the term is null passes. Where the target is sure to be there, it is not looked for. */
function mayHaveNoValue(reader: Reader, term: SortTerm): Filter {
  const [step, ...via] = term.via;
  const path = step?.link.from ?? term.path;
  const { meetsSchema } = reader.snapshot;
  const absent = path.required && meetsSchema ? NEVER : inRanges(path, ONLY_NULL);
  if (!step) return absent;
  const { link, guard } = step;
  const noTarget =
    link.stored && meetsSchema && guard === ALWAYS ? absent : not(related(link, guard));
  return or([noTarget, related(link, mayHaveNoValue(reader, { ...term, via }))]);
}
