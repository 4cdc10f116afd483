import { findCollection } from "../../model/paths.js";
import { rebuildColumns } from "../../storage/maintenance/rebuild.js";
import { refuse } from "../../values/errors.js";
import { UNICODE_VERSION } from "../../values/text.js";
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
    const lines = await withEngine(flags, ({ store }) =>
      withProgress(async (onProgress) =>
        // Columns are each copy's own, so this needs no cluster even on a node's folder.
        store.writeSync((commit) => {
          const { model } = commit;
          if (model.layout.unicode !== UNICODE_VERSION) {
            refuse(
              "Another version of Node has built the text indexes. Run reindex on that version.",
            );
          }
          const chosen =
            names.length > 0
              ? new Set(names.map((name) => findCollection(model, name)))
              : model.collections;
          return [...chosen].map((collection) => {
            rebuildColumns(commit, collection, onProgress);
            return `Rebuilt the columns of ${collection.name} from ${formatCount(commit.snapshot.stateOf(collection).count, "document")}.`;
          });
        }),
      ),
    );
    for (const line of lines) console.log(line);
  });
