/** Runs a query: on the B-tree that fits it exactly if there is one, and otherwise on columns. */
import type { Collection } from "../../model/model.js";
import { BATCH_SIZE, type Task } from "../../runtime/tasks.js";
import { type Filter, NEVER } from "../logical/filter.js";
import { sortTerm } from "../logical/order.js";
import { type Query, queryOf } from "../logical/query.js";
import { planIndexScan } from "../plan/index-scan.js";
import { termsOnColumns } from "../plan/residual.js";
import { simplify } from "../plan/simplify.js";
import type { CollectionScan } from "../vector/scan.js";
import { openScan } from "../vector/semijoin.js";
import { columnScan } from "./column-scan.js";
import { indexScan } from "./index-scan.js";
import { firstSliceSize, sortByRelated } from "./related-sort.js";
import { type Reader, type RowStream, take } from "./row.js";

/** The rows of a query, in order, for as long as they are taken. It knows nothing of who may read them. */
export function* select(reader: Reader, asked: Query): RowStream {
  reader.snapshot.requireHistory(asked.collection);
  const query = simplify(asked);
  if (query.filter === NEVER) return;
  if (query.distinct === 0 && query.order.length > 0) {
    return yield yield* take(
      select(reader, { ...query, distinct: query.order.length, limitHint: 1 }),
      1,
    );
  }
  const plan = planIndexScan(reader.snapshot, query);
  const rest = plan ? yield* indexScan(reader, query, plan) : query;
  if (!rest) return;
  const scan = yield* openScanFor(reader, rest);
  const firstSlice = yield* firstSliceSize(scan, rest);
  yield* firstSlice === undefined ? columnScan(scan, rest) : sortByRelated(scan, rest, firstSlice);
}

/** A query stops at the rows that it wants only if the collection's own columns put them in order. */
export function openScanFor(
  reader: Reader,
  { collection, filter, order, limitHint: want }: Query,
): Task<CollectionScan> {
  const [first] = order;
  const stopsEarly =
    first?.via.length === 0 && termsOnColumns(reader.snapshot, collection, [first]) > 0;
  return openScan(reader, collection, filter, stopsEarly ? want : undefined);
}

/** Each document that matches, once, in any order. */
export function* matchingRows(reader: Reader, collection: Collection, filter: Filter): RowStream {
  const query = simplify(queryOf(collection, filter, [sortTerm(collection.id)], BATCH_SIZE));
  const plan = planIndexScan(reader.snapshot, query);
  yield* plan?.isLookup
    ? select(reader, query)
    : (yield* openScan(reader, collection, filter)).rows();
}
