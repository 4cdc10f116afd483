/** `sortiedb indexes` lists every index with its state and size, as a table or as JSON. */
import { indexSize } from "../../storage/index-size.js";
import type { Snapshot } from "../../storage/mvcc/snapshot.js";
import { withEngine } from "../engine.js";
import { type DatabaseFlags, defineCommand, flag } from "../flags/common.js";

const COLUMNS = ["collection", "name", "state", "entries", "bytes"] as const;
const RIGHT_ALIGNED: readonly string[] = ["entries", "bytes"];

type IndexRow = Record<(typeof COLUMNS)[number], string | number>;

export const command = defineCommand("indexes", "list the indexes, with their states and sizes", [
  flag("--json", "print a JSON array"),
]).action(async (flags: DatabaseFlags & { json?: boolean }) => {
  const rows = await withEngine(flags, ({ store }) => store.read(listIndexes));
  console.log(flags.json ? JSON.stringify(rows, null, 2) : formatTable(rows));
});

/** Returns a row for each index name. Names that share an index show the same size. */
function listIndexes(snapshot: Snapshot): IndexRow[] {
  return snapshot.model.collections.flatMap((collection) => {
    const { primary, indexes } = collection;
    const ready = [primary, ...snapshot.indexesOf(collection)];
    return [primary, ...indexes].flatMap((index) => {
      const state = ready.includes(index) ? "ready" : "building";
      // Documents are stored in id order, so the primary index takes no extra space.
      const size =
        index === primary
          ? { entries: snapshot.stateOf(collection).count, bytes: 0 }
          : indexSize(snapshot, collection, index);
      return index.names.map((name) => ({ collection: collection.name, name, state, ...size }));
    });
  });
}

/** Formats the rows in aligned columns, under a header line. */
function formatTable(rows: readonly IndexRow[]): string {
  const paddedColumns = COLUMNS.map((column) => {
    const cells = [column, ...rows.map((row) => String(row[column]))];
    const width = Math.max(...cells.map((cell) => cell.length));
    const alignRight = RIGHT_ALIGNED.includes(column);
    return cells.map((cell) => (alignRight ? cell.padStart(width) : cell.padEnd(width)));
  });
  const lines: string[] = [];
  for (let line = 0; line <= rows.length; line++) {
    lines.push(paddedColumns.map((cells) => cells[line]).join("  "));
  }
  return lines.join("\n");
}
