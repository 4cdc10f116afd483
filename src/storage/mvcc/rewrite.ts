/** Puts stored documents in the form of their new types, after a change that reading alone cannot follow. */

import { keySignatureOf } from "../../model/indexes.js";
import { convertDocument } from "../../model/migration/conversion.js";
import type { Collection, Document } from "../../model/model.js";
import { entriesOf } from "../btree/entries.js";
import { LIVE } from "../columns/lifetimes.js";
import { cellsOf, countKeysNotIn } from "../columns/tail.js";
import type { Commit } from "./commit.js";
import { columnWriterOf, contextOf } from "./context.js";
import { historyKey } from "./history.js";
import { packDocument, unpackDocument } from "./records.js";
import { documentVersions, type Version } from "./versions.js";

/**
 * Keeps every version's times, and logs nothing. A past value that the new type cannot hold becomes null,
 * and an index that is kept stops serving the states that held it.
 */
export function rewriteDocuments(commit: Commit, before: Collection, after: Collection): void {
  const { documents, history } = contextOf(commit).tables;
  // For each column, the end of the last version in which it held a value that is now null.
  const lost: number[] = [];
  const twins = after.columns.map((path) =>
    before.columns.findIndex((old) => keySignatureOf(path).startsWith(keySignatureOf(old))),
  );
  for (const version of documentVersions(commit.snapshot, before)) {
    const old = unpackDocument(before, version.key, version.value);
    const document = convertDocument(before, after, old);
    const value = packDocument(after, version.key, document, version.start);
    if (value.equals(version.value)) continue;
    const key = after.primary.prefix + version.key;
    if (version.end === LIVE) {
      documents.putSync(key, value);
    } else {
      history.putSync(historyKey(key, version.end), value);
      forgetEntries(commit, version, [before, old], [after, document]);
      const had = cellsOf(before, version.key, old);
      cellsOf(after, version.key, document).forEach((cell, at) => {
        const twin = had[twins[at] ?? -1];
        if (twin && countKeysNotIn(twin, cell) + countKeysNotIn(cell, twin) > 0) {
          lost[at] = Math.max(lost[at] ?? 0, version.end);
        }
      });
    }
  }
  const writer = columnWriterOf(commit, after);
  const columns = writer.manifest.columns.map((column, at) =>
    column.readyAt === null
      ? column
      : { ...column, readyAt: Math.max(column.readyAt, lost[at] ?? 0) },
  );
  writer.setManifest({ ...writer.manifest, columns });
}

/** A B-tree that is kept stops serving the states in which it held a value that is now null. */
function forgetEntries(
  commit: Commit,
  { key: id, end }: Version,
  [before, old]: [Collection, Document],
  [after, document]: [Collection, Document],
): void {
  const { tables, state } = contextOf(commit);
  for (const index of after.indexes) {
    const twin = before.indexes.find(({ number }) => number === index.number);
    if (!twin || !index.isBTree) continue;
    const had = entriesOf(twin, id, old);
    const has = entriesOf(index, id, document);
    const lost = had.filter((entry) => !has.includes(entry));
    for (const entry of lost) tables.history.removeSync(historyKey(index.prefix + entry, end));
    const progress = state.indexes[index.number];
    if (lost.length > 0 && progress && "readyAt" in progress) {
      progress.readyAt = Math.max(progress.readyAt, end);
    }
  }
}
