/** The thread that `offload` starts. */
import { workerData } from "node:worker_threads";
import { Appender } from "../storage/appender.js";
import { restore } from "../storage/backup.js";
import type { Commit } from "../storage/commit.js";
import { unavailable } from "../storage/folder.js";
import { recordsOf } from "../storage/scan.js";
import type { Snapshot } from "../storage/snapshot.js";
import { Store } from "../storage/store.js";
import { TABLE_NAMES } from "../storage/tables.js";
import { membershipOf } from "./membership.js";
import type { Chore } from "./offload.js";
import { replay } from "./replay.js";
import { partsIn } from "./spool.js";

async function withStore(folder: string, work: (store: Store) => unknown): Promise<void> {
  const store = await Store.open(folder, { create: false });
  try {
    await work(store);
  } finally {
    await store.close();
  }
}

/** It is one transaction on the same file, so every process that has the folder open sees the old data or the new. */
function replace({ state, tables }: Commit, folder: string, copy: Snapshot): void {
  const { state: later, tables: source, transaction } = copy.liveBasis();
  const own = membershipOf(state, folder);
  if (later.cluster?.id !== own.id) throw unavailable("The copy is of another cluster.");
  if (later.cluster.position <= own.position) return;
  for (const name of TABLE_NAMES) {
    tables[name].clearSync();
    const table = new Appender(tables[name]);
    for (const { key, value } of recordsOf(copy, name)) table.putSync(key, value);
  }
  for (const { key, value } of [...source.meta.getRange({ transaction })]) tables.meta.putSync(key, value);
  Object.assign(state, later);
}

const chore: Chore = workerData;
const { folder } = chore;
await withStore(folder, async (store) => {
  if (chore.kind === "replay") {
    return store.writeSync((commit) => replay(commit, folder, chore.entry, partsIn(chore.file, chore.size)));
  }
  await restore(chore.backup, chore.scratch);
  await withStore(chore.scratch, (source) =>
    source.read((copy) => store.writeSync((commit) => replace(commit, folder, copy))),
  );
});
