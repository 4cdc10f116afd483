import { indexSize } from "../../storage/index-size.js";
import type { Snapshot } from "../../storage/mvcc/snapshot.js";
import { withEngine } from "../engine.js";
import { type DatabaseFlags, defineCommand, flag } from "../flags/common.js";

const COLUMNS = ["collection", "name", "state", "entries", "bytes"] as const;
const NUMERIC: readonly string[] = ["entries", "bytes"];

type Listing = Record<(typeof COLUMNS)[number], string | number>;

/** A row for each name. Names that share an index show the same figures. */
function listIndexes(snapshot: Snapshot): Listing[] {
  return snapshot.model.collections.flatMap((collection) => {
    const { primary, indexes } = collection;
    const ready = [primary, ...snapshot.indexesOf(collection)];
    return [primary, ...indexes].flatMap((index) => {
      const state = ready.includes(index) ? "ready" : "building";
      // The documents are stored in id order, so that order takes no room.
      const size =
        index === primary
          ? { entries: snapshot.stateOf(collection).count, bytes: 0 }
          : indexSize(snapshot, collection, index);
      return index.names.map((name) => ({ collection: collection.name, name, state, ...size }));
    });
  });
}

function tabulate(rows: readonly Listing[]): string {
  const columns = COLUMNS.map((column) => {
    const cells = [column, ...rows.map((row) => String(row[column]))];
    const width = Math.max(...cells.map((cell) => cell.length));
    return cells.map((cell) =>
      NUMERIC.includes(column) ? cell.padStart(width) : cell.padEnd(width),
    );
  });
  return Array.from({ length: rows.length + 1 }, (_, line) =>
    columns.map((cells) => cells[line]).join("  "),
  ).join("\n");
}

export const command = defineCommand("indexes", "list the indexes, with their states and sizes", [
  flag("--json", "print a JSON array"),
]).action(async (flags: DatabaseFlags & { json?: boolean }) => {
  const rows = await withEngine(flags, ({ store }) => store.read(listIndexes));
  console.log(flags.json ? JSON.stringify(rows, null, 2) : tabulate(rows));
});
