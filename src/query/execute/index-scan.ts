/**
 * Runs an index scan that plan/index-scan.ts has planned. It reads entries in batches that start at
 * the query's limit hint and double, so a small page reads few and a long scan seeks seldom.
 *
 * A B-tree truncates long keys, and entries that were truncated alike are not in the order of their
 * values. So the scan stops before the first entry that may be truncated, and hands the rest of the
 * query to a column scan, since columns hold whole keys.
 */
import type { Index } from "../../model/model.js";
import { BATCH_SIZE } from "../../runtime/tasks.js";
import { entryPart, isTruncated } from "../../storage/btree/entries.js";
import type { Key } from "../../values/keys.js";
import { rangeAfter } from "../../values/ranges.js";
import type { Query } from "../logical/query.js";
import type { IndexScan } from "../plan/index-scan.js";
import { evaluate } from "./evaluate.js";
import { type CoveringIndex, type Reader, Row, type RowBatch } from "./row.js";
import { sortPositionOf } from "./sort-keys.js";

/** Streams the rows of `plan`. Returns the query for the remaining rows if it had to stop early. */
export function* indexScan(
  reader: Reader,
  query: Query,
  plan: IndexScan,
): Generator<RowBatch, Query | undefined, void> {
  const { collection } = query;
  const { index, reverse, residual } = plan;
  const hint = { needsDocuments: false };
  let batchSize = Math.min(query.limitHint, BATCH_SIZE);
  let lastRow: Row | undefined;
  for (let range of plan.ranges) {
    for (;;) {
      const entries = reader.snapshot.entries(collection, index, range, batchSize, reverse);
      const truncatedAt = findTruncated(entries, plan);
      const ordered = truncatedAt < 0 ? entries : entries.slice(0, truncatedAt);
      const covering = coveringIndexOf(index, entries, hint);
      const rows = ordered.map((_, number) => Row.covered(reader, collection, covering, number));
      lastRow = rows.at(-1) ?? lastRow;
      const passed = yield* evaluate(rows, residual);
      yield passed;
      if (truncatedAt >= 0) return lastRow ? queryAfter(query, lastRow) : query;

      // A batch that is not full is the last of its range.
      const lastEntry = entries[batchSize - 1];
      if (lastEntry === undefined) break;
      range = rangeAfter(range, lastEntry, reverse);
      batchSize = Math.min(2 * batchSize, BATCH_SIZE);
    }
  }
  return undefined;
}

/** Returns the index of the first entry that may be out of order through truncation, or -1. */
function findTruncated(entries: readonly Key[], { index, prefix, isLookup }: IndexScan): number {
  // In a lookup only the id follows the prefix, and an id is never truncated.
  if (isLookup) return -1;
  return entries.findIndex((entry) => entry.length - prefix.length > index.width);
}

function queryAfter(query: Query, row: Row): Query {
  return { ...query, start: { position: sortPositionOf(row, query.order), inclusive: false } };
}

/** Lets rows read the id, and every part that is not truncated, from their entries. */
function coveringIndexOf(
  index: Index,
  entries: readonly Key[],
  hint: CoveringIndex["hint"],
): CoveringIndex {
  return {
    hint,
    key({ name }, row) {
      const entry = entries[row] ?? "";
      if (name === "id") return entryPart(index, entry, index.parts.length);
      const position = index.parts.findIndex((part) => part.name === name);
      if (position < 0) return undefined;
      const key = entryPart(index, entry, position);
      return isTruncated(index, key) ? undefined : key;
    },
  };
}
