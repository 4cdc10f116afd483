/**
 * Raw reads of the tables, for backups, checks and rebuilds. They return records as they are
 * stored, whatever the snapshot's time, and add nothing to its cost.
 */
import { unavailable } from "../../values/errors.js";
import { type Key, keyEnd, MAX_KEY } from "../../values/keys.js";
import type { TableName } from "../lmdb/tables.js";
import { openContextOf } from "./context.js";
import type { Snapshot } from "./snapshot.js";

export interface StoredRecord {
  /** The key, without the prefix that the scan was given. */
  readonly key: Key;
  readonly value: Buffer;
}

/** A batch ends at whichever of these limits it reaches first. */
const BATCH = { records: 1024, bytes: 2 ** 20 };

/**
 * Yields the records whose keys start with `prefix`, in key order. It reads them in batches and has
 * no cursor open while it yields, so the caller may rewrite each record.
 */
export function* scanTable(
  snapshot: Snapshot,
  name: TableName,
  prefix: Key = "",
): Generator<StoredRecord> {
  let start = prefix || "\0";
  for (;;) {
    const batch = readBatch(snapshot, name, prefix, start);
    const last = batch.at(-1);
    if (!last) return;
    // In a corrupt file, a scan could otherwise go round for ever.
    if (prefix + last.key < start) {
      throw unavailable(
        `The keys of the table ${name} are out of order. Restore a backup into a new folder.`,
      );
    }
    yield* batch;
    start = `${prefix}${last.key}\0`;
  }
}

function readBatch(snapshot: Snapshot, name: TableName, prefix: Key, start: Key): StoredRecord[] {
  const { tables, transaction } = openContextOf(snapshot);
  const range = prefix ? { start, end: prefix + MAX_KEY, transaction } : { start, transaction };
  const batch: StoredRecord[] = [];
  let bytes = 0;
  for (const { key, value } of tables.withPrefix[name].getRange(range)) {
    batch.push({ key: key.slice(prefix.length), value });
    bytes += value.length;
    if (batch.length === BATCH.records || bytes > BATCH.bytes) break;
  }
  return batch;
}

/** Returns a copy of the value at a whole key. */
export function getRecord(snapshot: Snapshot, name: TableName, key: Key): Buffer | undefined {
  const { tables, transaction } = openContextOf(snapshot);
  return tables[name].get(key, { transaction });
}

/** Yields the prefixes that a table's keys start with. It is a skip scan: one seek for each. */
export function* scanPrefixes(snapshot: Snapshot, name: TableName): Iterable<Key> {
  const { tables, transaction } = openContextOf(snapshot);
  let start = "\0";
  for (;;) {
    const [key] = tables.withPrefix[name].getKeys({ start, limit: 1, transaction });
    // Only in a corrupt file does a seek land before the key that was sought.
    if (key === undefined || key < start) return;
    const prefix = key.slice(0, keyEnd(key, 0));
    yield prefix;
    // A corrupt key may lie past the end of its prefix's range, and must be skipped all the same.
    start = key < prefix + MAX_KEY ? prefix + MAX_KEY : `${key}\0`;
  }
}
