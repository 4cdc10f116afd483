/** Verifies a record by its checksum alone, which is quick enough for a backup to do for each. */
import type { Model } from "../../model/model.js";
import { type Key, keyEnd } from "../../values/keys.js";
import { LIVE } from "../columns/lifetimes.js";
import { verifyChecksum } from "../lmdb/checksum.js";
import type { TableName } from "../lmdb/tables.js";
import { splitHistoryKey } from "../mvcc/history.js";
import { describeVersion } from "../mvcc/versions.js";

/** A sentence that names the damaged thing, if the record is one. `key` is whole. */
export function checksumError(
  model: Model,
  table: TableName,
  key: Key,
  value: Buffer,
): string | undefined {
  if (table === "entries" || table === "changes") return undefined;
  const collection = model.collections.find(({ primary }) => key.startsWith(primary.prefix));
  if (!collection) return undefined;
  if (table === "columns") {
    return verifyChecksum(key, value)
      ? undefined
      : `A part of the columns of ${collection.name} does not match its checksum.`;
  }
  const rest = key.slice(keyEnd(key, 0));
  const { key: id, end } = table === "history" ? splitHistoryKey(rest) : { key: rest, end: LIVE };
  return verifyChecksum(id, value)
    ? undefined
    : `${describeVersion(collection, id, end)} does not match its checksum.`;
}
