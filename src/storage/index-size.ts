/** Measures an index for the `indexes` command, by reading all of its records. */
import type { Collection, Index, Path } from "../model/model.js";
import { integerKey, type Key } from "../values/keys.js";
import type { TableName } from "./lmdb/tables.js";
import { storedColumnsOf } from "./mvcc/context.js";
import type { Snapshot } from "./mvcc/snapshot.js";
import { scanTable } from "./mvcc/table-scan.js";

interface IndexSize {
  entries: number;
  bytes: number;
}

/** Counts an index's live entries, and the bytes of its B-tree, or else of its column. */
export function indexSize(snapshot: Snapshot, collection: Collection, index: Index): IndexSize {
  const [path] = index.parts;
  if (index.isBTree || !path) return measureRecords(snapshot, "entries", index.prefix);
  const bytes = columnBytes(snapshot, collection, path);
  return { entries: columnEntries(snapshot, collection, path), bytes };
}

function measureRecords(snapshot: Snapshot, table: TableName, prefix: Key): IndexSize {
  const size = { entries: 0, bytes: 0 };
  for (const { key, value } of scanTable(snapshot, table, prefix)) {
    size.entries++;
    size.bytes += prefix.length + key.length + value.length;
  }
  return size;
}

/** Sums the column's records in the stored segments. Those of the tail are not counted. */
function columnBytes(snapshot: Snapshot, collection: Collection, path: Path): number {
  const { manifest, segments } = storedColumnsOf(snapshot, collection);
  const slot = collection.columns.findIndex(({ name }) => name === path.name);
  const columnKey = integerKey(manifest.columns[slot]?.number ?? 0);
  let bytes = 0;
  for (const { cached } of segments) {
    bytes += measureRecords(snapshot, "columns", cached.prefix + columnKey).bytes;
  }
  return bytes;
}

/** Counts the postings of visible rows. A list has one for each of its distinct keys. */
function columnEntries(snapshot: Snapshot, collection: Collection, path: Path): number {
  let entries = 0;
  for (const segment of snapshot.segments(collection)) {
    const column = segment.column(path);
    if (!column) continue;
    for (const row of column.rowsOf(0, column.size)) {
      if (!segment.hidden?.flags[row]) entries++;
    }
  }
  return entries;
}
