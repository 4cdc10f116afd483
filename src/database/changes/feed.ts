/** Tells the subscribers of one process when a collection has changed, and reads each stretch of the log once for them all. */
import type { Collection, Document, Model } from "../../model/model.js";
import { changesAfter, documentBefore, type LoggedChange } from "../../storage/mvcc/change-log.js";
import type { Snapshot } from "../../storage/mvcc/snapshot.js";
import type { ChangePosition } from "../../storage/mvcc/state.js";
import type { Engine } from "../engine.js";

/** A logged change, with the document on either side of it. */
export interface DocumentChange extends LoggedChange {
  readonly before: Document | undefined;
  readonly after: Document | undefined;
}

/** How often the commits of other processes are looked for, in milliseconds. */
const POLL = 20;
/** The most changes that are read at once, and so the most that a subscriber holds. */
export const FEED_BATCH_SIZE = 64;

export class ChangeFeed {
  static readonly #feeds = new WeakMap<Engine, ChangeFeed>();
  readonly #engine: Engine;
  /** Each waits for a change of its collection after a time. */
  readonly #waiting = new Map<
    () => void,
    { readonly collection: Collection; readonly time: number }
  >();
  #timer: NodeJS.Timeout | undefined;
  #due = false;
  #recent:
    | { time: number; model: Model; stretches: Map<string, readonly DocumentChange[]> }
    | undefined;

  static of(engine: Engine): ChangeFeed {
    const feed = ChangeFeed.#feeds.get(engine) ?? new ChangeFeed(engine);
    ChangeFeed.#feeds.set(engine, feed);
    return feed;
  }

  private constructor(engine: Engine) {
    this.#engine = engine;
    engine.onCommit(() => this.#lookSoon());
  }

  /** The next few changes after a position. */
  read(
    snapshot: Snapshot,
    collection: Collection,
    after: ChangePosition,
  ): readonly DocumentChange[] {
    const { time, model } = snapshot;
    if (
      this.#recent?.time !== time ||
      this.#recent.model !== model ||
      this.#recent.stretches.size > 16
    ) {
      this.#recent = { time, model, stretches: new Map() };
    }
    const name = `${collection.number} ${after}`;
    const stretch =
      this.#recent.stretches.get(name) ??
      changesAfter(snapshot, collection, after, FEED_BATCH_SIZE).map((change) => ({
        ...change,
        before: documentBefore(snapshot, collection, change),
        after: snapshot.asOf(change.position[0]).document(collection, change.id),
      }));
    this.#recent.stretches.set(name, stretch);
    return stretch;
  }

  /** Calls `wake` once, when the collection has changed after `time`, the schema has changed, or the database is closed. */
  wait(wake: () => void, collection: Collection, time: number): void {
    this.#waiting.set(wake, { collection, time });
    this.#timer ??= setInterval(() => this.#look(), POLL).unref();
    this.#lookSoon();
  }

  /** Wakes at once. */
  wakeNow(wake: () => void): void {
    this.#waiting.delete(wake);
    wake();
  }

  #lookSoon(): void {
    if (this.#due || this.#waiting.size === 0) return;
    this.#due = true;
    setImmediate(() => this.#look());
  }

  #look(): void {
    this.#due = false;
    try {
      this.#engine.store.read((snapshot) => {
        for (const [wake, { collection, time }] of this.#waiting) {
          const changed =
            snapshot.stateOf(collection).changedAt > time ||
            !snapshot.model.collections.includes(collection);
          if (changed) this.wakeNow(wake);
        }
      });
    } catch {
      // Each meets the failure itself when it reads.
      for (const wake of this.#waiting.keys()) this.wakeNow(wake);
    }
    if (this.#waiting.size > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }
}
