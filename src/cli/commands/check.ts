import { REINDEX } from "../../storage/columns/records.js";
import { requireSoundPages } from "../../storage/folder.js";
import { checkDatabase, MAX_FINDINGS } from "../../storage/integrity/check.js";
import { pendingBuilds } from "../../storage/maintenance/build-index.js";
import type { Snapshot } from "../../storage/mvcc/snapshot.js";
import { unavailable } from "../../values/errors.js";
import { withEngine } from "../engine.js";
import { type DatabaseFlags, defineCommand } from "../flags/common.js";
import { formatCount } from "../summary.js";

function contentsOf(snapshot: Snapshot): string {
  const { collections } = snapshot.model;
  const documents = collections.reduce(
    (sum, collection) => sum + snapshot.stateOf(collection).count,
    0,
  );
  const indexes = collections.flatMap((collection) => collection.indexes).length;
  const building = pendingBuilds(snapshot).length;
  const note = building > 0 ? ` (${building} still building)` : "";
  return `${formatCount(documents, "document")} in ${formatCount(collections.length, "collection")}, with ${indexes} ${indexes === 1 ? "index" : "indexes"}${note}`;
}

function report(snapshot: Snapshot, folder: string): void {
  const { damage, warnings } = checkDatabase(snapshot);
  for (const warning of warnings) console.log(`Warning: ${warning}`);
  for (const sentence of damage) console.log(sentence);
  if (damage.length > 0) {
    const found = `${damage.length === MAX_FINDINGS ? "at least " : ""}${formatCount(damage.length, "place")}`;
    const remedy = damage.every((sentence) => sentence.endsWith(REINDEX))
      ? "The documents are whole, so sortiedb reindex mends it."
      : "Restore a backup into a new folder.";
    throw unavailable(`The database in ${folder} is damaged in ${found}. ${remedy}`);
  }
  console.log(`No damage: ${contentsOf(snapshot)}.`);
}

export const command = defineCommand(
  "check",
  "verify documents, indexes, history, references and constraints against each other",
).action((flags: DatabaseFlags) => {
  requireSoundPages(flags.db);
  return withEngine(flags, ({ store }) => store.read((snapshot) => report(snapshot, flags.db)));
});
