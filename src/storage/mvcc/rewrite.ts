/** Puts stored documents in the form of their new types, after a change that reading alone cannot follow. */
import { convert } from "../../model/conversion.js";
import type { Collection, Document } from "../../model/model.js";
import { entriesOf } from "../btree/entries.js";
import type { Commit } from "./commit.js";
import { historyKey } from "./history.js";
import { decodeDocument, encodeDocument } from "./records.js";
import { documentVersions, NO_END, type Version } from "./versions.js";

/** Keeps every version's times, and logs nothing. A past value that the new type cannot hold becomes null. */
export function rewriteDocuments(commit: Commit, before: Collection, after: Collection): void {
  const { documents, history } = commit.tables;
  for (const version of documentVersions(commit.snapshot, before)) {
    const old = decodeDocument(before, version.key, version.value);
    const document = convert(before, after, old);
    const value = encodeDocument(after, document, version.start);
    if (value.equals(version.value)) continue;
    const key = after.primary.prefix + version.key;
    if (version.end === NO_END) documents.putSync(key, value);
    else {
      history.putSync(historyKey(key, version.end), value);
      forgetEntries(commit, version, [before, old], [after, document]);
    }
  }
}

/** An index that is kept stops serving the states in which it held a value that is now null. */
function forgetEntries(
  { tables, state }: Commit,
  { key: id, end }: Version,
  [before, old]: [Collection, Document],
  [after, document]: [Collection, Document],
): void {
  for (const index of after.indexes) {
    const twin = before.indexes.find(({ number }) => number === index.number);
    if (!twin) continue;
    const [had, has] = [entriesOf(twin, id, old), entriesOf(index, id, document)];
    const lost = had.filter((entry) => !has.includes(entry));
    for (const entry of lost) tables.history.removeSync(historyKey(index.prefix + entry, end));
    const progress = state.indexes[index.number];
    if (lost.length > 0 && progress && "readyAt" in progress) progress.readyAt = Math.max(progress.readyAt, end);
  }
}
