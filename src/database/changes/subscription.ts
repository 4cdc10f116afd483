/** A subscription is a position in a collection's change log. It reads on only when it is asked, so nothing piles up. */

import { isHidden, restrictChangeFilter } from "../../access/reads.js";
import { type Collection, type Document, ID } from "../../model/model.js";
import { matches } from "../../query/execute/evaluate.js";
import { type Reader, Row } from "../../query/execute/row.js";
import type { Filter } from "../../query/logical/filter.js";
import type { Arguments } from "../../query/parse/arguments.js";
import { packCursor, unpackCursor } from "../../query/parse/cursor.js";
import { parseWhere } from "../../query/parse/where.js";
import type { Task } from "../../runtime/tasks.js";
import type { ChangePosition } from "../../storage/mvcc/state.js";
import { SortieError } from "../../values/errors.js";
import { Session } from "../session.js";
import { ChangeFeed, type DocumentChange, FEED_BATCH_SIZE } from "./feed.js";

/** What a commit did to a document, as seen through a filter. */
export interface ChangeEvent {
  readonly kind: "ADDED" | "CHANGED" | "REMOVED";
  readonly id: string;
  /** As the commit left it. Undefined if it was removed. */
  readonly document: Document | undefined;
  /** Of its commit. */
  readonly time: number;
  readonly cursor: string;
}

const scopeOf = (collection: Collection): string => `changes ${collection.number}`;
const isPosition = (values: readonly unknown[]): values is ChangePosition =>
  values.length === 2 && values.every(Number.isSafeInteger);
const isBefore = (a: ChangePosition, b: ChangePosition): boolean =>
  (a[0] - b[0] || a[1] - b[1]) < 0;

export class ChangeStream implements AsyncIterableIterator<ChangeEvent> {
  readonly #origin: Pick<Session, "engine" | "caller" | "settings">;
  readonly #collection: Collection;
  readonly #filter: Filter;
  readonly #feed: ChangeFeed;
  #position: ChangePosition;
  /** It has read every commit up to this time. */
  #readUpTo = 0;
  #ready: ChangeEvent[] = [];
  #wake: (() => void) | undefined;
  #ended = false;

  /** Takes `where` and `after`. Without `after`, it starts from the state that `session` sees. */
  constructor(
    { engine, caller, settings, reader: { snapshot } }: Session,
    collection: Collection,
    { where, after }: Arguments,
  ) {
    this.#origin = { engine, caller, settings };
    this.#collection = collection;
    this.#filter = parseWhere(collection, where, { noRelations: true });
    this.#feed = ChangeFeed.of(engine);
    this.#position =
      after === null || after === undefined
        ? [snapshot.time, Number.MAX_SAFE_INTEGER]
        : unpackCursor(scopeOf(collection), after, (values) =>
            isPosition(values) ? values : undefined,
          );
    if (isBefore(this.#position, snapshot.stateOf(collection).purged)) {
      throw new SortieError(
        "INVALID_CURSOR",
        "The changes after this cursor have been purged. Subscribe without it, and query afresh.",
      );
    }
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  async next(): Promise<IteratorResult<ChangeEvent>> {
    while (!this.#ended) {
      const value = this.#ready.shift();
      if (value) return { value };
      await this.#moreToRead();
      if (this.#ended) break;
      const { engine, caller, settings } = this.#origin;
      const session = new Session(engine, caller, settings);
      try {
        await session.run(this.#readOn(session));
      } finally {
        session.close();
      }
    }
    return { done: true, value: undefined };
  }

  async return(): Promise<IteratorResult<ChangeEvent>> {
    this.#ended = true;
    this.#ready = [];
    if (this.#wake) this.#feed.wakeNow(this.#wake);
    return { done: true, value: undefined };
  }

  /** Takes a turn of the event loop at least, so that a long backlog holds up no other request. */
  #moreToRead(): Promise<void> {
    return new Promise((resolve) => {
      this.#wake = resolve;
      this.#feed.wait(resolve, this.#collection, this.#readUpTo);
    });
  }

  /** Reads one stretch of the log. */
  *#readOn(session: Session): Task<void> {
    const collection = this.#collection;
    const { snapshot } = session.reader;
    if (!snapshot.model.collections.includes(collection)) {
      throw new SortieError(
        "UNAVAILABLE",
        "The schema has changed. Subscribe again, with the last cursor as after.",
      );
    }
    if (isBefore(this.#position, snapshot.stateOf(collection).purged)) {
      throw new SortieError(
        "LIMIT_EXCEEDED",
        "This subscription fell so far behind that its changes were purged. Subscribe again, and query afresh.",
      );
    }
    const stretch = this.#feed.read(snapshot, collection, this.#position);
    for (const transition of stretch) {
      const change = yield* this.#changeOf(session, transition);
      if (change) this.#ready.push(change);
      this.#position = transition.position;
    }
    if (stretch.length < FEED_BATCH_SIZE) this.#readUpTo = snapshot.time;
  }

  *#changeOf(
    session: Session,
    { position, id, before, after }: DocumentChange,
  ): Task<ChangeEvent | undefined> {
    const collection = this.#collection;
    const [time] = position;
    const filter = restrictChangeFilter(session.reader, collection, this.#filter);
    const rowAt = (at: number, document: Document | undefined): Row | undefined =>
      document &&
      Row.ofDocument(
        session.caller.admin ? session.reader : readerNear(session, at),
        collection,
        document,
      );
    const was = yield* matches(rowAt(time - 1, before), filter);
    const is = yield* matches(rowAt(time, after), filter);
    if (!was && !is) return undefined;
    // A version is not shown once its document is hidden.
    if (is && !session.caller.admin && (yield* isHidden(session.reader, collection, id))) {
      return undefined;
    }
    const kind = was ? (is ? "CHANGED" : "REMOVED") : "ADDED";
    return {
      kind,
      id: String((after ?? before)?.[ID]),
      document: is ? after : undefined,
      time,
      cursor: packCursor(scopeOf(collection), position),
    };
  }
}

/** A rule's relations are followed in the state at `time` while that is whole, and otherwise in the present one. */
function readerNear(session: Session, time: number): Reader {
  const past = session.reader.snapshot.asOf(time);
  return past.model.collections.every((collection) => past.hasHistory(collection))
    ? session.readerOf(past)
    : session.reader;
}
