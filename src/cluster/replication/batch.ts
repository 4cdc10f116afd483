/**
 * Captures the write sets of a batch of transactions: runs them against this node's replica,
 * records what they write, and rolls them back. The replica changes only when the log is applied.
 *
 * A batch is one LMDB transaction with a child transaction for each member. So each sees the writes
 * of those before it, and one that fails does not affect the others.
 */
import type { Cost } from "../../storage/cost.js";
import type { Commit } from "../../storage/mvcc/commit.js";
import type { AppliedPosition } from "../../storage/mvcc/state.js";
import type { Store } from "../../storage/store.js";
import { PART_BYTES } from "../log/entry.js";
import { captureWriteSet } from "../log/records.js";
import type { Spool } from "../log/spool.js";
import { requirePosition } from "../membership.js";

/** Delivers the result or the error of one run of a transaction to its caller. */
export type Outcome = () => void;

/** A transaction that is waiting to be committed. */
export interface PendingTransaction {
  /** Runs the transaction. It is called again after each conflict. */
  readonly run: (commit: Commit) => Outcome;
  readonly reject: (error: unknown) => void;
  readonly cost: Cost | undefined;
  /** Whether it may be larger than memory, and so needs a batch to itself. */
  readonly exclusive: boolean;
}

export interface CapturedBatch {
  /** The applied position that the batch ran from. The outcomes hold only if the log ends there. */
  readonly base: AppliedPosition;
  /** An outcome for each transaction that ran, in the order of the queue. */
  readonly outcomes: Outcome[];
}

/** A batch takes no further transaction once it has run for this many milliseconds. */
const MAX_BATCH_TIME = 50;
/** A batch takes no further transaction once its write sets exceed this size. */
const MAX_BATCH_BYTES = PART_BYTES / 2;

/** Thrown to abort the LMDB transaction, and to carry the batch out of it. */
class Rollback {
  readonly batch: CapturedBatch;

  constructor(batch: CapturedBatch) {
    this.batch = batch;
  }
}

/**
 * Runs as many transactions from the front of `queue` as make a batch, and appends their write sets
 * to `spool`. It removes nothing from the queue.
 */
export async function captureBatch(
  store: Store,
  queue: readonly PendingTransaction[],
  spool: Spool,
): Promise<CapturedBatch> {
  /** Calls `capture`. If that throws, its records are discarded and the outcome is the error. */
  function outcomeOf(transaction: PendingTransaction, capture: () => Outcome): Outcome {
    const sizeBefore = spool.size;
    try {
      return capture();
    } catch (error) {
      spool.truncate(sizeBefore);
      return () => transaction.reject(error);
    }
  }

  function runShared({ snapshot }: Commit): never {
    const base = requirePosition(snapshot, store.folder);
    const deadline = performance.now() + MAX_BATCH_TIME;
    const outcomes: Outcome[] = [];
    for (const transaction of queue) {
      if (transaction.exclusive) break;
      const capture = (child: Commit): Outcome => captureWriteSet(child, spool, transaction.run);
      outcomes.push(outcomeOf(transaction, () => store.writeSync(capture, transaction.cost)));
      if (spool.size > MAX_BATCH_BYTES || performance.now() > deadline) break;
    }
    throw new Rollback({ base, outcomes });
  }

  /** Uses no child transaction, since only a top-level one can be larger than memory. */
  function runExclusive(commit: Commit, transaction: PendingTransaction): never {
    const base = requirePosition(commit.snapshot, store.folder);
    const outcome = outcomeOf(transaction, () => captureWriteSet(commit, spool, transaction.run));
    throw new Rollback({ base, outcomes: [outcome] });
  }

  try {
    const [first] = queue;
    if (first?.exclusive)
      return store.writeSync((commit) => runExclusive(commit, first), first.cost);
    return await store.write(runShared);
  } catch (error) {
    if (error instanceof Rollback) return error.batch;
    throw error;
  }
}
