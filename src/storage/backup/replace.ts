import { Appender } from "../lmdb/appender.js";
import { TABLE_NAMES } from "../lmdb/tables.js";
import type { Commit } from "../mvcc/commit.js";
import { contextOf, openContextOf } from "../mvcc/context.js";
import type { Snapshot } from "../mvcc/snapshot.js";
import { scanTable } from "../mvcc/table-scan.js";

/** Makes the database equal to another. The file stays, so every process that has it open sees the old data or the new. */
export function replaceContents(commit: Commit, source: Snapshot): void {
  const { state, tables } = contextOf(commit);
  for (const name of TABLE_NAMES) {
    tables[name].clearSync();
    const table = new Appender(tables[name]);
    for (const { key, value } of scanTable(source, name)) table.putSync(key, value);
  }
  const other = openContextOf(source);
  for (const { key, value } of [
    ...other.tables.meta.getRange({ transaction: other.transaction }),
  ]) {
    tables.meta.putSync(key, value);
  }
  Object.assign(state, other.state);
}
