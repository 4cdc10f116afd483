/** Reads a B-tree in a query's order. */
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

function coverOf(
  index: Index,
  entries: readonly Key[],
  hint: CoveringIndex["hint"],
): CoveringIndex {
  return {
    hint,
    key({ name }, row) {
      const position =
        name === "id" ? index.parts.length : index.parts.findIndex((part) => part.name === name);
      const key = position < 0 ? undefined : entryPart(index, entries[row] ?? "", position);
      return key !== undefined && name !== "id" && isTruncated(index, key) ? undefined : key;
    },
  };
}

/**
 * Entries whose long keys were cut alike are not in the order of their values. So the scan stops before
 * the first that may be cut, and returns the rest of the query. Columns hold whole keys, and can finish it.
 */
export function* indexScan(
  reader: Reader,
  query: Query,
  plan: IndexScan,
): Generator<RowBatch, Query | undefined, void> {
  const { collection, order } = query;
  const { index, prefix, reverse, residual, isLookup } = plan;
  const hint = { fetches: false };
  let size = Math.min(query.limitHint, BATCH_SIZE);
  let last: Row | undefined;
  for (let range of plan.ranges) {
    for (; ; size = Math.min(2 * size, BATCH_SIZE)) {
      const entries = reader.snapshot.entries(collection, index, range, size, reverse);
      const firstCut = isLookup
        ? -1
        : entries.findIndex((entry) => entry.length - prefix.length > index.width);
      const cover = coverOf(index, entries, hint);
      const whole = firstCut < 0 ? entries : entries.slice(0, firstCut);
      const rows = whole.map((_, at) => Row.covered(reader, collection, cover, at));
      last = rows.at(-1) ?? last;
      yield yield* evaluate(rows, residual);
      if (firstCut >= 0) {
        return last
          ? { ...query, start: { position: sortPositionOf(last, order), inclusive: false } }
          : query;
      }
      const end = entries[size - 1];
      if (end === undefined) break;
      range = rangeAfter(range, end, reverse);
    }
  }
  return undefined;
}
