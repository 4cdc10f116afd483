import type { Collection, Index } from "../model/model.js";
import { integerKey, type Key } from "../values/keys.js";
import type { TableName } from "./lmdb/tables.js";
import { storedColumnsOf } from "./mvcc/context.js";
import type { Snapshot } from "./mvcc/snapshot.js";
import { scanTable } from "./mvcc/table-scan.js";

/** The entries that an index has at present, and the bytes of its B-tree's records, or else of its column's. */
export function indexSize(
  snapshot: Snapshot,
  collection: Collection,
  index: Index,
): { entries: number; bytes: number } {
  const size = { entries: 0, bytes: 0 };
  const measure = (name: TableName, prefix: Key): number => {
    let records = 0;
    for (const { key, value } of scanTable(snapshot, name, prefix)) {
      records++;
      size.bytes += prefix.length + key.length + value.length;
    }
    return records;
  };
  const [path] = index.parts;
  if (index.isBTree || !path) {
    size.entries = measure("entries", index.prefix);
  } else {
    const { manifest, segments } = storedColumnsOf(snapshot, collection);
    const number =
      manifest.columns[collection.columns.findIndex(({ name }) => name === path.name)]?.number ?? 0;
    for (const { cached } of segments) measure("columns", cached.prefix + integerKey(number));
    for (const segment of snapshot.segments(collection)) {
      const column = segment.column(path);
      for (const row of column?.rowsOf(0, column.size) ?? []) {
        if (!segment.hidden?.flags[row]) size.entries++;
      }
    }
  }
  return size;
}
