/**
 * Plans and runs a query. It is simplified (plan/simplify.ts), and then takes one of three paths:
 *
 * - an index scan (index-scan.ts), if plan/index-scan.ts finds a B-tree that fits it;
 * - a sort that starts from a related collection (related-sort.ts), if the first sort term crosses
 *   a relation and there are many matches;
 * - otherwise a column scan (column-scan.ts).
 *
 * Every path gives the same rows in the same order. explain.ts describes the choice. No access rule
 * is applied here: access/reads.ts has already made the caller's rules part of the filter.
 */
import type { Collection } from "../../model/model.js";
import { BATCH_SIZE, type Task } from "../../runtime/tasks.js";
import type { CollectionScan } from "../columnar/scan.js";
import { openScan } from "../columnar/semijoin.js";
import { type Filter, NEVER } from "../logical/filter.js";
import { sortTerm } from "../logical/order.js";
import { type Query, queryOf } from "../logical/query.js";
import { planIndexScan } from "../plan/index-scan.js";
import { termsOnColumns } from "../plan/pushdown.js";
import { simplify } from "../plan/simplify.js";
import { columnScan } from "./column-scan.js";
import { indexScan } from "./index-scan.js";
import { firstSliceSize, sortByRelated } from "./related-sort.js";
import { type Reader, type RowStream, take } from "./row.js";

/** Streams the rows of a query in order. The work is done lazily, as they are taken. */
export function* select(reader: Reader, original: Query): RowStream {
  reader.snapshot.requireHistory(original.collection);
  const query = simplify(original);
  if (query.filter === NEVER) return;
  if (query.distinct === 0 && query.order.length > 0) {
    // The filter fixes every field of `distinct`, so all matches are duplicates of the first.
    const withDuplicates = { ...query, distinct: query.order.length, limitHint: 1 };
    const first = yield* take(select(reader, withDuplicates), 1);
    yield first;
    return;
  }

  const plan = planIndexScan(reader.snapshot, query);
  // An index scan that meets a truncated key leaves the rest of the query to the columns.
  const remaining = plan ? yield* indexScan(reader, query, plan) : query;
  if (!remaining) return;

  const scan = yield* openScanFor(reader, remaining);
  const firstSlice = yield* firstSliceSize(scan, remaining);
  if (firstSlice === undefined) yield* columnScan(scan, remaining);
  else yield* sortByRelated(scan, remaining, firstSlice);
}

/**
 * Opens the scan of a query's filter. The limit hint goes into the choice of semijoins only if the
 * scan can stop early, which takes a first sort term on one of the collection's own columns.
 */
export function openScanFor(
  reader: Reader,
  { collection, filter, order, limitHint }: Query,
): Task<CollectionScan> {
  const [term] = order;
  const stopsEarly =
    term?.via.length === 0 && termsOnColumns(reader.snapshot, collection, [term]) > 0;
  return openScan(reader, collection, filter, stopsEarly ? limitHint : undefined);
}

/** Streams each matching document once, in no particular order, which saves the sort. */
export function* matchingRows(reader: Reader, collection: Collection, filter: Filter): RowStream {
  const query = simplify(queryOf(collection, filter, [sortTerm(collection.id)], BATCH_SIZE));
  if (planIndexScan(reader.snapshot, query)?.isLookup) {
    yield* select(reader, query);
  } else {
    const scan = yield* openScan(reader, collection, filter);
    yield* scan.rows();
  }
}
