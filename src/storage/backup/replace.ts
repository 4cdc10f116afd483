/** Overwrites an open database with another, as a node does with a copy from one of its peers. */
import { Appender } from "../lmdb/appender.js";
import { TABLE_NAMES } from "../lmdb/tables.js";
import type { Commit } from "../mvcc/commit.js";
import { contextOf, openContextOf } from "../mvcc/context.js";
import type { Snapshot } from "../mvcc/snapshot.js";
import { scanTable } from "../mvcc/table-scan.js";

/**
 * Makes the database a copy of `source`, within the commit. The data file is not swapped, so every
 * process that has it open sees either the old contents or the new.
 */
export function replaceContents(commit: Commit, source: Snapshot): void {
  const { state, tables } = contextOf(commit);
  for (const name of TABLE_NAMES) {
    tables[name].clearSync();
    const appender = new Appender(tables[name]);
    for (const { key, value } of scanTable(source, name)) appender.putSync(key, value);
  }
  const { tables: sourceTables, transaction, state: sourceState } = openContextOf(source);
  const metaRecords = [...sourceTables.meta.getRange({ transaction })];
  for (const { key, value } of metaRecords) tables.meta.putSync(key, value);
  Object.assign(state, sourceState);
}
