/** The thread that `offload` starts. */
import { workerData } from "node:worker_threads";
import { restore } from "../../storage/backup/backup.js";
import { replaceContents } from "../../storage/backup/replace.js";
import type { Commit } from "../../storage/mvcc/commit.js";
import type { Snapshot } from "../../storage/mvcc/snapshot.js";
import { Store } from "../../storage/store.js";
import { unavailable } from "../../values/errors.js";
import { partsIn } from "../log/spool.js";
import { requirePosition } from "../membership.js";
import type { ApplyJob } from "./offload.js";
import { replay } from "./replay.js";

async function withStore(folder: string, work: (store: Store) => unknown): Promise<void> {
  const store = await Store.open(folder, { create: false });
  try {
    await work(store);
  } finally {
    await store.close();
  }
}

/** Another process may have brought the folder further meanwhile. */
function replace(commit: Commit, copy: Snapshot): void {
  const own = requirePosition(commit.snapshot, commit.folder);
  const other = copy.appliedPosition;
  if (other?.id !== own.id) throw unavailable("The copy is of another cluster.");
  if (other.position > own.position) replaceContents(commit, copy);
}

const job: ApplyJob = workerData;
const { folder } = job;
await withStore(folder, async (store) => {
  if (job.kind === "replay") {
    return store.writeSync((commit) => replay(commit, job.entry, partsIn(job.file, job.size)));
  }
  await restore(job.backup, job.scratch);
  await withStore(job.scratch, (source) =>
    source.read((copy) => store.writeSync((commit) => replace(commit, copy))),
  );
});
