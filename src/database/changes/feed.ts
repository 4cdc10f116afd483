/**
 * Gives an engine's subscribers shared access to the change log.
 *
 * The feed wakes a subscriber when its collection has changed. It is notified of the engine's own
 * commits, and polls for those of other processes while any subscriber is waiting. Subscribers that
 * keep up all read from the same position, so the feed caches each batch, and reads it only once.
 */
import type { Collection, Document, Model } from "../../model/model.js";
import { changesAfter, documentBefore, type LoggedChange } from "../../storage/mvcc/change-log.js";
import type { Snapshot } from "../../storage/mvcc/snapshot.js";
import type { ChangePosition } from "../../storage/mvcc/state.js";
import type { Engine } from "../engine.js";

/** A logged change, with the versions of the document before and after its commit. */
export interface DocumentChange extends LoggedChange {
  /** Undefined if the commit created the document. */
  readonly before: Document | undefined;
  /** Undefined if the commit deleted the document. */
  readonly after: Document | undefined;
}

/** A subscriber that is waiting for `collection` to change after `time`. */
interface Waiter {
  readonly collection: Collection;
  readonly time: number;
}

/** The batches that were read from one state of the database, by collection and position. */
interface BatchCache {
  readonly time: number;
  readonly model: Model;
  readonly batches: Map<string, readonly DocumentChange[]>;
}

/** How often the feed looks for the commits of other processes, in milliseconds. */
const POLL_INTERVAL = 20;
/** The cache is emptied once it holds more batches than this. */
const MAX_CACHED_BATCHES = 16;
/** The most changes that are read at once, and so the most events that a subscriber buffers. */
export const FEED_BATCH_SIZE = 64;

export class ChangeFeed {
  static readonly #feeds = new WeakMap<Engine, ChangeFeed>();
  readonly #engine: Engine;
  /** Keyed by the function that wakes the subscriber. */
  readonly #waiters = new Map<() => void, Waiter>();
  #pollTimer: NodeJS.Timeout | undefined;
  #isPollScheduled = false;
  #cache: BatchCache | undefined;

  /** Returns the engine's feed, which is created on first use. */
  static of(engine: Engine): ChangeFeed {
    const feed = ChangeFeed.#feeds.get(engine) ?? new ChangeFeed(engine);
    ChangeFeed.#feeds.set(engine, feed);
    return feed;
  }

  private constructor(engine: Engine) {
    this.#engine = engine;
    engine.onCommit(() => this.#schedulePoll());
  }

  /**
   * Returns the changes after `position`, in commit order. A batch with fewer than
   * `FEED_BATCH_SIZE` changes has reached the end of the log in `snapshot`.
   */
  read(
    snapshot: Snapshot,
    collection: Collection,
    position: ChangePosition,
  ): readonly DocumentChange[] {
    const { batches } = this.#cacheFor(snapshot);
    const cacheKey = `${collection.number} ${position}`;
    const cached = batches.get(cacheKey);
    if (cached) return cached;
    const batch = changesAfter(snapshot, collection, position, FEED_BATCH_SIZE).map((change) => ({
      ...change,
      before: documentBefore(snapshot, collection, change),
      after: snapshot.asOf(change.position[0]).document(collection, change.id),
    }));
    batches.set(cacheKey, batch);
    return batch;
  }

  /**
   * Calls `wake` once, when the collection has changed after `time`, the schema has changed, or the
   * database cannot be read, as when it is closed. The call is never synchronous.
   */
  wait(wake: () => void, collection: Collection, time: number): void {
    this.#waiters.set(wake, { collection, time });
    this.#pollTimer ??= setInterval(() => this.#poll(), POLL_INTERVAL).unref();
    this.#schedulePoll();
  }

  /** Ends a `wait`, and calls its `wake` at once. */
  wakeNow(wake: () => void): void {
    this.#waiters.delete(wake);
    wake();
  }

  #cacheFor({ time, model }: Snapshot): BatchCache {
    const cache = this.#cache;
    const isCurrent = cache?.time === time && cache.model === model;
    if (isCurrent && cache.batches.size <= MAX_CACHED_BATCHES) return cache;
    this.#cache = { time, model, batches: new Map() };
    return this.#cache;
  }

  #schedulePoll(): void {
    if (this.#isPollScheduled || this.#waiters.size === 0) return;
    this.#isPollScheduled = true;
    setImmediate(() => this.#poll());
  }

  /** Wakes the subscribers that have something to read. Stops the timer if none is left waiting. */
  #poll(): void {
    this.#isPollScheduled = false;
    try {
      this.#engine.store.read((snapshot) => {
        for (const [wake, { collection, time }] of this.#waiters) {
          // A schema change replaces every `Collection` object.
          const changed =
            snapshot.stateOf(collection).changedAt > time ||
            !snapshot.model.collections.includes(collection);
          if (changed) this.wakeNow(wake);
        }
      });
    } catch {
      // Each subscriber gets the error for itself, when it tries to read.
      for (const wake of this.#waiters.keys()) this.wakeNow(wake);
    }
    if (this.#waiters.size > 0) return;
    clearInterval(this.#pollTimer);
    this.#pollTimer = undefined;
  }
}
