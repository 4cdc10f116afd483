import type { Cost } from "../storage/cost.js";
import type { Commit } from "../storage/mvcc/commit.js";
import type { Store } from "../storage/store.js";
import { SortieError } from "../values/errors.js";

/** What puts transactions in order. On one machine that is LMDB's write lock. */
export interface Sequencer {
  /** Runs `work` as one transaction, perhaps more than once, and resolves when it is durable. */
  write<T>(work: (commit: Commit) => T, cost?: Cost): Promise<T>;
  /** As `write`, for work that may be larger than memory. It blocks, and shares its commit with no other. */
  writeExclusive<T>(work: (commit: Commit) => T, cost?: Cost): Promise<T>;
  /** Resolves once all that other machines have committed can be read here, or at least what they did up to `time`. */
  catchUp(time: number): Promise<void>;
  /** Resolves once every commit up to `time` can be read, and no other can still be given such a time. */
  advanceTo(time: number): Promise<void>;
}

export function localSequencer(store: Store): Sequencer {
  const copyOfCluster = (remedy: string): SortieError =>
    new SortieError(
      "UNAVAILABLE",
      `The database in ${store.folder} is one copy of a cluster's. ${remedy}`,
    );

  /** Asked under the write lock, since the folder can join a cluster while this process has it open. */
  function unlessShared(commit: Commit): Commit {
    if (!commit.snapshot.appliedPosition) return commit;
    throw copyOfCluster(
      "Nothing was written. Send the write to one of its servers, or pass --cluster to serve or import.",
    );
  }

  return {
    write: (work, cost) => store.write((commit) => work(unlessShared(commit)), cost),
    writeExclusive: async (work, cost) =>
      store.writeSync((commit) => work(unlessShared(commit)), cost),
    catchUp: async () => {},
    async advanceTo(time) {
      if (store.read((snapshot) => snapshot.appliedPosition)) {
        throw copyOfCluster(
          "It cannot tell the state at a time after its last commit. Ask one of its servers.",
        );
      }
      try {
        // Taking the lock waits for the commits in flight. Storing the time keeps later ones after it, whatever the clock does.
        await store.write((commit) => unlessShared(commit).advanceTime(time));
      } catch (error) {
        // Reads go on when the disk is full.
        if (!(error instanceof SortieError)) throw error;
      }
    },
  };
}
