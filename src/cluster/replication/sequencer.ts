/** Orders a process's transactions through the log: rehearse a batch, append it, apply it, and only then answer. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Sequencer } from "../../database/sequencer.js";
import type { Cost } from "../../storage/cost.js";
import type { Commit } from "../../storage/mvcc/commit.js";
import type { Store } from "../../storage/store.js";
import { SortieError, unavailable } from "../../values/errors.js";
import type { EtcdState } from "../etcd/state.js";
import { LOCK_TIMEOUT, type WriteLock } from "../etcd/write-lock.js";
import { AmbiguousCommit, append } from "../log/log.js";
import { Spool } from "../log/spool.js";
import { captureBatch, type PendingTransaction } from "./batch.js";
import type { Follower } from "./follower.js";

export class LogSequencer implements Sequencer {
  readonly #store: Store;
  readonly #etcdState: EtcdState;
  readonly #follower: Follower;
  readonly #turns: WriteLock;
  readonly #queue: PendingTransaction[] = [];
  #draining: Promise<void> | undefined;

  constructor(store: Store, etcdState: EtcdState, follower: Follower, turns: WriteLock) {
    this.#store = store;
    this.#etcdState = etcdState;
    this.#follower = follower;
    this.#turns = turns;
  }

  write<T>(work: (commit: Commit) => T, cost?: Cost): Promise<T> {
    return this.#enqueue(work, cost, false);
  }

  writeExclusive<T>(work: (commit: Commit) => T, cost?: Cost): Promise<T> {
    return this.#enqueue(work, cost, true);
  }

  catchUp(time: number): Promise<void> {
    return this.#follower.catchUpUntil(() => this.#store.read((snapshot) => snapshot.time >= time));
  }

  async advanceTo(time: number): Promise<void> {
    // Once the time is in the log, every later commit comes after it, whatever its node's clock says.
    await this.write((commit) => commit.advanceTime(time));
  }

  /** Resolves once no transaction waits. */
  async idle(): Promise<void> {
    await this.#draining;
  }

  #enqueue<T>(work: (commit: Commit) => T, cost: Cost | undefined, alone: boolean): Promise<T> {
    return new Promise((resolve, reject) => {
      const { failure: trouble } = this.#follower;
      if (trouble) throw notWritten(trouble);
      const before = { ...cost };
      const run = (commit: Commit): (() => void) => {
        // Only the run that counts is charged.
        if (cost) Object.assign(cost, before);
        const result = work(commit);
        return () => resolve(result);
      };
      this.#queue.push({ run, reject, cost, exclusive: alone });
      this.#draining ??= this.#drain();
    });
  }

  async #drain(): Promise<void> {
    this.#turns.wanted = true;
    for (let lostAfter: number | undefined; this.#queue.length > 0; ) {
      try {
        lostAfter = await this.#round(lostAfter);
      } catch (error) {
        for (const { reject } of this.#queue.splice(0)) reject(notWritten(error));
        this.#turns.abandon();
      }
    }
    this.#turns.wanted = false;
    this.#draining = undefined;
  }

  /** Tries to commit one batch. If another process was first, it resolves to the milliseconds that were lost. */
  async #round(lostAfter: number | undefined): Promise<number | undefined> {
    const follower = this.#follower;
    const turns = this.#turns;
    await follower.catchUp();
    const long = this.#queue[0]?.exclusive === true || (lostAfter ?? 0) > LOCK_TIMEOUT / 2;
    if (long || lostAfter !== undefined || this.#etcdState.lockQueue.length > 0) {
      await turns.acquire(long);
      // A process that had not seen the turn may still append, which would have the long work done twice.
      if (long) await sleep(LOCK_TIMEOUT / 4);
      await follower.catchUp();
    }
    const start = performance.now();
    const spool = new Spool(this.#store.folder);
    try {
      const { base, outcomes } = await captureBatch(this.#store, this.#queue, spool);
      const appended = await turns
        .releaseWith(this.#queue.length > 1, (also) => append(this.#etcdState, base, spool, also))
        .catch((error) => {
          if (!(error instanceof AmbiguousCommit)) throw error;
          this.#fail(outcomes.length, error.toClientError());
          throw unavailable(error.message);
        });
      if (!appended) {
        follower.checkHead(base, this.#etcdState.head);
        return performance.now() - start;
      }
      await this.#answer(outcomes);
      return undefined;
    } finally {
      spool.close();
    }
  }

  /** A caller goes on to read what it wrote, so the copy must have it first. */
  async #answer(outcomes: readonly (() => void)[]): Promise<void> {
    try {
      await this.#follower.catchUp();
    } catch (error) {
      const message =
        "The write has ended, and is committed if it was valid, but this node cannot read it back. Do not repeat it: ask another node.";
      return this.#fail(outcomes.length, unavailable(message, error));
    }
    this.#queue.splice(0, outcomes.length);
    for (const handOver of outcomes) handOver();
  }

  #fail(count: number, error: SortieError): void {
    for (const { reject } of this.#queue.splice(0, count)) reject(error);
  }
}

const notWritten = (error: unknown): unknown =>
  error instanceof SortieError
    ? unavailable(`Nothing was written. ${error.message}`, error)
    : error;
