/** Reads tables as they are stored, for the work that concerns every key and no query. */
import { unavailable } from "../../values/errors.js";
import { type Key, keyEnd, MAX_KEY } from "../../values/keys.js";
import type { TableName } from "../lmdb/tables.js";
import { openContextOf } from "./context.js";
import type { Snapshot } from "./snapshot.js";

export interface StoredRecord {
  /** Without the prefix that was asked for. */
  readonly key: Key;
  readonly value: Buffer;
}

/** A batch ends at whichever it reaches first. */
const BATCH = { records: 1024, bytes: 2 ** 20 };

/** The records whose keys start with `prefix`, in order. No cursor is open while one is yielded, so it may be rewritten. */
export function* scanTable(
  snapshot: Snapshot,
  name: TableName,
  prefix: Key = "",
): Generator<StoredRecord> {
  for (let start = prefix || "\0"; ; ) {
    const { tables, transaction } = openContextOf(snapshot);
    const batch: StoredRecord[] = [];
    let bytes = 0;
    const range = prefix ? { start, end: prefix + MAX_KEY, transaction } : { start, transaction };
    for (const { key, value } of tables.whole[name].getRange(range)) {
      bytes += value.length;
      if (
        batch.push({ key: key.slice(prefix.length), value }) === BATCH.records ||
        bytes > BATCH.bytes
      ) {
        break;
      }
    }
    const last = batch.at(-1);
    if (!last) return;
    if (prefix + last.key < start) {
      throw unavailable(
        `The keys of the table ${name} are out of order. Restore a backup into a new folder.`,
      );
    }
    yield* batch;
    start = `${prefix}${last.key}\0`;
  }
}

/** The value at a whole key. */
export function getRecord(snapshot: Snapshot, name: TableName, key: Key): Buffer | undefined {
  const { tables, transaction } = openContextOf(snapshot);
  return tables[name].get(key, { transaction });
}

/** The keys of the numbers that a table's keys start with. */
export function* scanPrefixes(snapshot: Snapshot, name: TableName): Iterable<Key> {
  const { tables, transaction } = openContextOf(snapshot);
  for (let start = "\0"; ; ) {
    const [key] = tables.whole[name].getKeys({ start, limit: 1, transaction });
    // A key lies behind the one that was sought only in a damaged file.
    if (key === undefined || key < start) return;
    const prefix = key.slice(0, keyEnd(key, 0));
    yield prefix;
    start = key < prefix + MAX_KEY ? prefix + MAX_KEY : `${key}\0`;
  }
}
