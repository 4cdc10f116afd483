/** Keeps a folder up with the log. Every process that has it open may do so: whichever is first applies an entry. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Engine } from "../../database/engine.js";
import type { AppliedPosition } from "../../storage/mvcc/state.js";
import { messageOf, SortieError, unavailable } from "../../values/errors.js";
import { ETCD_TIMEOUT } from "../etcd/client.js";
import type { EtcdState } from "../etcd/state.js";
import type { LogEntry } from "../log/entry.js";
import { findEntryStart, readEntries, readParts } from "../log/log.js";
import { Spool } from "../log/spool.js";
import { appliedPositionOf, divergedError, foreignClusterError } from "../membership.js";
import { applyInThread } from "./offload.js";
import { replay } from "./replay.js";

const BEHIND =
  "This node is too far behind for the log, and needs a copy from another. Ask another node meanwhile.";

export class Follower {
  /** How far the folder is known to have come. */
  position: number;
  /** Why the last poll failed. */
  outage: SortieError | undefined;
  /** Why the folder cannot go on at the moment. */
  #stall: SortieError | undefined;
  /** When it learnt of the oldest entry that it has not applied, at the latest. */
  #behindSince: number | undefined;
  #polledAt = performance.now();
  #busyWithLarge = false;
  #step: Promise<void> | undefined;
  #poll: Promise<void> | undefined;
  readonly #engine: Engine;
  readonly #etcdState: EtcdState;
  readonly #fetchCopy: () => Promise<void>;

  /** `fetchCopy` replaces the folder's data with a later state. */
  constructor(engine: Engine, etcdState: EtcdState, fetchCopy: () => Promise<void>) {
    this.#engine = engine;
    this.#etcdState = etcdState;
    this.#fetchCopy = fetchCopy;
    this.position = appliedPositionOf(engine.store).position;
  }

  /** Why it can take no write at the moment. */
  get failure(): SortieError | undefined {
    return this.outage ?? this.#stall;
  }

  get lag(): { bytes: number; seconds: number } {
    const bytes = Math.max((this.#etcdState.head?.position ?? 0) - this.position, 0);
    return { bytes, seconds: bytes > 0 && this.#behindSince ? secondsSince(this.#behindSince) : 0 };
  }

  /** The time for a large entry does not count, since every node needs it, and at the same moment. */
  get isLagging(): boolean {
    return !this.#busyWithLarge && this.lag.seconds > ETCD_TIMEOUT / 1000;
  }

  /** In seconds. */
  get secondsSincePoll(): number {
    return secondsSince(this.#polledAt);
  }

  /** Asks etcd where the log ends. Callers share a poll, but never one that began before their call. */
  async poll(): Promise<void> {
    await this.#poll?.catch(() => {});
    this.#poll ??= this.#pollOnce().finally(() => {
      this.#poll = undefined;
    });
    await this.#poll;
  }

  /** Resolves once the folder has all that this process has heard of. */
  async catchUp(): Promise<void> {
    for (const target = this.#etcdState.head?.position ?? 0; this.position < target; ) {
      this.#step ??= this.#advance().finally(() => {
        this.#step = undefined;
      });
      await this.#step;
    }
  }

  /** Catches up until `isReached`, or with all that the log had at the call. It gives up where a request would wait too long. */
  async catchUpUntil(isReached: () => boolean): Promise<void> {
    const work = async (): Promise<void> => {
      if (!this.failure) await this.catchUp();
      if (isReached()) return;
      if (this.failure) throw this.failure;
      await this.poll();
      await this.catchUp();
    };
    const done = new AbortController();
    const late = sleep(ETCD_TIMEOUT, undefined, done).then(() => {
      throw unavailable("It has not caught up in time. Ask another node, or try again.");
    });
    try {
      await Promise.race([work(), late]);
    } catch (error) {
      throw unavailable(
        `This node does not have the state that was asked for. ${messageOf(error)}`,
        error,
      );
    } finally {
      done.abort();
    }
  }

  /** Refuses a `head` that cannot have come after `own`. */
  checkHead(own: AppliedPosition, head: AppliedPosition | undefined): void {
    const { folder } = this.#engine.store;
    if (head?.id !== own.id) throw foreignClusterError(folder);
    if (
      head.position < own.position ||
      (head.position === own.position && head.entry !== own.entry)
    ) {
      throw divergedError(folder);
    }
  }

  /** Resolves once nothing is being applied. */
  async idle(): Promise<void> {
    await this.#step?.catch(() => {});
  }

  async #pollOnce(): Promise<void> {
    try {
      this.checkHead(appliedPositionOf(this.#engine.store), await this.#etcdState.poll());
      this.outage = undefined;
      this.#polledAt = performance.now();
    } catch (error) {
      this.outage = asTrouble(error);
      throw error;
    }
  }

  async #advance(): Promise<void> {
    const { store } = this.#engine;
    const head = this.#etcdState.head;
    const start = performance.now();
    this.#behindSince ??= start;
    try {
      const own = appliedPositionOf(store);
      if (head?.id !== own.id) throw foreignClusterError(store.folder);
      if (own.position < head.position) await this.#applyFrom(own.position);
    } catch (error) {
      this.#stall = asTrouble(error);
      throw error;
    }
    this.#stall = undefined;
    this.position = appliedPositionOf(store).position;
    if (this.position >= head.position) this.#behindSince = undefined;
    this.#engine.notifyCommit();
  }

  async #applyFrom(position: number): Promise<void> {
    const { store } = this.#engine;
    const entries = await this.#entriesFrom(position);
    const [first] = entries;
    if (first?.start !== position) {
      if ((await findEntryStart(this.#etcdState, position)) !== undefined) {
        throw divergedError(store.folder);
      }
      this.#stall = unavailable(BEHIND);
      return this.#fetchCopy();
    }
    if (first.parts > 0) return this.#applyLarge(first);
    await store.write((commit) => {
      for (const entry of entries) {
        if (entry.parts > 0) break;
        replay(commit, entry);
      }
    });
  }

  #entriesFrom(position: number): LogEntry[] | Promise<LogEntry[]> {
    const { recentEntries } = this.#etcdState;
    const entries: LogEntry[] = [];
    for (let entry = recentEntries.peek(position); entry; entry = recentEntries.peek(entry.end)) {
      entries.push(entry);
    }
    return entries.length > 0 ? entries : readEntries(this.#etcdState, position);
  }

  async #applyLarge(entry: LogEntry): Promise<void> {
    const { folder } = this.#engine.store;
    const spool = new Spool(folder);
    this.#busyWithLarge = true;
    try {
      if (await readParts(this.#etcdState, entry, spool)) {
        await applyInThread({
          kind: "replay",
          folder,
          entry,
          file: spool.flush(),
          size: spool.size,
        });
      } else {
        this.#etcdState.recentEntries.clear();
      }
    } finally {
      spool.close();
      this.#busyWithLarge = false;
    }
  }
}

const secondsSince = (time: number): number => (performance.now() - time) / 1000;

const asTrouble = (error: unknown): SortieError =>
  error instanceof SortieError
    ? error
    : unavailable("This node cannot apply the log. Its own log says why.", error);
