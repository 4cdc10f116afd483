/** Verifies a record by its checksum alone, which is cheap enough to do throughout a backup. */
import type { Model } from "../../model/model.js";
import { type Key, keyEnd } from "../../values/keys.js";
import { LIVE } from "../columns/lifetimes.js";
import { verifyChecksum } from "../lmdb/checksum.js";
import type { TableName } from "../lmdb/tables.js";
import { splitHistoryKey } from "../mvcc/history.js";
import { describeVersion } from "../mvcc/versions.js";

/**
 * Returns a sentence that names the record at a whole key if it fails its checksum, or else
 * undefined. Index entries and logged changes have no checksum, and pass, as do the records of
 * dropped collections.
 */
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
    if (verifyChecksum(key, value)) return undefined;
    return `A part of the columns of ${collection.name} does not match its checksum.`;
  }
  const rest = key.slice(keyEnd(key, 0));
  const { key: id, end } = table === "history" ? splitHistoryKey(rest) : { key: rest, end: LIVE };
  if (verifyChecksum(id, value)) return undefined;
  return `${describeVersion(collection, id, end)} does not match its checksum.`;
}
