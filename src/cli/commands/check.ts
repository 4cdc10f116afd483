/** `sortiedb check` verifies the database's integrity, and fails if it finds corruption. */
import { REINDEX_ADVICE } from "../../storage/columns/records.js";
import { verifyPages } from "../../storage/folder.js";
import { checkDatabase, MAX_FINDINGS } from "../../storage/integrity/check.js";
import { pendingBuilds } from "../../storage/maintenance/build-index.js";
import type { Snapshot } from "../../storage/mvcc/snapshot.js";
import { unavailable } from "../../values/errors.js";
import { withEngine } from "../engine.js";
import { type DatabaseFlags, defineCommand } from "../flags/common.js";
import { formatCount } from "../summary.js";

export const command = defineCommand(
  "check",
  "verify documents, indexes, history, references and constraints against each other",
).action((flags: DatabaseFlags) => {
  // A corrupt page could crash LMDB, so the file is verified before it is opened.
  verifyPages(flags.db);
  return withEngine(flags, ({ store }) =>
    store.read((snapshot) => checkAndReport(snapshot, flags.db)),
  );
});

function checkAndReport(snapshot: Snapshot, folder: string): void {
  const { damage, warnings } = checkDatabase(snapshot);
  for (const warning of warnings) console.log(`Warning: ${warning}`);
  if (damage.length === 0) {
    console.log(`No damage: ${describeContents(snapshot)}.`);
    return;
  }
  for (const finding of damage) console.log(finding);
  const atLeast = damage.length === MAX_FINDINGS ? "at least " : "";
  const places = formatCount(damage.length, "place");
  const remedy = damage.every((finding) => finding.endsWith(REINDEX_ADVICE))
    ? "The documents are whole, so sortiedb reindex mends it."
    : "Restore a backup into a new folder.";
  throw unavailable(`The database in ${folder} is damaged in ${atLeast}${places}. ${remedy}`);
}

/** For example, "120 documents in 2 collections, with 5 indexes (1 still building)". */
function describeContents(snapshot: Snapshot): string {
  const { collections } = snapshot.model;
  let documents = 0;
  let indexes = 0;
  for (const collection of collections) {
    documents += snapshot.stateOf(collection).count;
    indexes += collection.indexes.length;
  }
  const building = pendingBuilds(snapshot).length;
  const note = building > 0 ? ` (${building} still building)` : "";
  return (
    `${formatCount(documents, "document")} in ${formatCount(collections.length, "collection")}, ` +
    `with ${indexes} ${indexes === 1 ? "index" : "indexes"}${note}`
  );
}
