/** `sortiedb reindex` rebuilds the columns of indexes from the documents, in one transaction. */

import { hasCurrentUnicode } from "../../model/indexes.js";
import { findCollection } from "../../model/paths.js";
import { rebuildColumns } from "../../storage/maintenance/rebuild.js";
import type { Commit } from "../../storage/mvcc/commit.js";
import type { OnProgress } from "../../storage/progress.js";
import { refuse } from "../../values/errors.js";
import { withEngine } from "../engine.js";
import { type DatabaseFlags, defineCommand } from "../flags/common.js";
import { withProgress } from "../progress.js";
import { formatCount } from "../summary.js";

export const command = defineCommand(
  "reindex",
  "rebuild the columns of the indexes from the documents",
)
  .argument("[collections...]", "the collections to rebuild, or else all")
  .action(async (names: string[], flags: DatabaseFlags) => {
    // Columns are not replicated, so this bypasses the sequencer, even on a cluster node's folder.
    const report = await withEngine(flags, ({ store }) =>
      withProgress(async (onProgress) =>
        store.writeSync((commit) => reindex(commit, names, onProgress)),
      ),
    );
    for (const line of report) console.log(line);
  });

/** Rebuilds the named collections, or all if none is named. Returns a line to print for each. */
function reindex(commit: Commit, names: readonly string[], onProgress: OnProgress): string[] {
  const { model } = commit;
  if (!hasCurrentUnicode(model)) {
    refuse("Another version of Node has built the text indexes. Run reindex on that version.");
  }
  const named = new Set(names.map((name) => findCollection(model, name)));
  const collections = named.size > 0 ? named : model.collections;
  const report: string[] = [];
  for (const collection of collections) {
    rebuildColumns(commit, collection, onProgress);
    const documents = formatCount(commit.snapshot.stateOf(collection).count, "document");
    report.push(`Rebuilt the columns of ${collection.name} from ${documents}.`);
  }
  return report;
}
