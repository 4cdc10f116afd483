/** Runs transactions against this node's copy to learn what they do, and keeps none of it. */

import type { Cost } from "../../storage/cost.js";
import type { Commit } from "../../storage/mvcc/commit.js";
import type { AppliedPosition } from "../../storage/mvcc/state.js";
import type { Store } from "../../storage/store.js";
import { PART_BYTES } from "../log/entry.js";
import { captureWriteSet } from "../log/records.js";
import type { Spool } from "../log/spool.js";
import { requirePosition } from "../membership.js";

/** A transaction that waits to be committed. */
export interface PendingTransaction {
  /** Returns the function that hands this run's result to the caller. */
  readonly run: (commit: Commit) => () => void;
  readonly reject: (error: unknown) => void;
  readonly cost: Cost | undefined;
  readonly exclusive: boolean;
}

export interface CapturedBatch {
  /** Where the copy stood. The outcomes hold only if the log still ends there. */
  readonly base: AppliedPosition;
  /** For each job that ran, the function that hands over its result or its error. */
  readonly outcomes: (() => void)[];
}

/** A batch takes no further transaction after this many milliseconds. */
const BATCH_TIME = 50;

/** Is thrown to abort the LMDB transaction. */
class Undo {
  readonly rehearsal: CapturedBatch;

  constructor(rehearsal: CapturedBatch) {
    this.rehearsal = rehearsal;
  }
}

/** Runs as many of the first `jobs` as make a batch, each after the one before it, and records them in `spool`. */
export async function captureBatch(
  store: Store,
  jobs: readonly PendingTransaction[],
  spool: Spool,
): Promise<CapturedBatch> {
  function outcomeOf(
    job: PendingTransaction,
    transact: (work: (commit: Commit) => () => void) => () => void,
  ): () => void {
    const size = spool.size;
    try {
      return transact((commit) => captureWriteSet(commit, spool, job.run));
    } catch (error) {
      spool.truncate(size);
      return () => job.reject(error);
    }
  }

  function batch({ snapshot }: Commit): never {
    const base = requirePosition(snapshot, store.folder);
    const deadline = performance.now() + BATCH_TIME;
    const outcomes: (() => void)[] = [];
    for (const job of jobs) {
      if (job.exclusive) break;
      outcomes.push(outcomeOf(job, (work) => store.writeSync(work, job.cost)));
      if (spool.size > PART_BYTES / 2 || performance.now() > deadline) break;
    }
    throw new Undo({ base, outcomes });
  }

  // Only a transaction that is within no other may be larger than memory.
  const alone = (job: PendingTransaction) => (commit: Commit) => {
    const base = requirePosition(commit.snapshot, store.folder);
    throw new Undo({ base, outcomes: [outcomeOf(job, (work) => work(commit))] });
  };

  try {
    const [first] = jobs;
    return first?.exclusive ? store.writeSync(alone(first), first.cost) : await store.write(batch);
  } catch (error) {
    if (error instanceof Undo) return error.rehearsal;
    throw error;
  }
}
