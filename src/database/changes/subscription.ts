/**
 * A subscription is a position in a collection's change log. It reads the next batch only when its
 * consumer has taken the last, so a slow subscriber buffers at most one batch, and holds no
 * snapshot while it waits.
 *
 * Events describe the set of documents that match the filter and that the caller may read. The
 * filter is evaluated on the versions before and after each change, which shows whether the
 * document entered that set, changed within it, or left it.
 */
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

/** What a commit did to a document, relative to the subscription's filter. */
export interface ChangeEvent {
  readonly kind: "ADDED" | "CHANGED" | "REMOVED";
  readonly id: string;
  /** The document as the commit left it. Undefined if `kind` is REMOVED. */
  readonly document: Document | undefined;
  /** The time of the commit, in microseconds. */
  readonly time: number;
  /** Passing this as `after` resumes the subscription after this event. */
  readonly cursor: string;
}

/** The events of one subscription, in commit order. Await each `next` before calling it again. */
export class ChangeStream implements AsyncIterableIterator<ChangeEvent> {
  /** Each batch is read in a new session, which is made from these. */
  readonly #origin: Pick<Session, "engine" | "caller" | "settings">;
  readonly #collection: Collection;
  readonly #filter: Filter;
  readonly #feed: ChangeFeed;
  /** Reading continues after this position. */
  #position: ChangePosition;
  /** Every commit up to this time has been read. */
  #caughtUpTo = 0;
  #buffered: ChangeEvent[] = [];
  #wake: (() => void) | undefined;
  #ended = false;

  /** Without `after`, the stream starts with the first commit after the session's snapshot. */
  constructor(session: Session, collection: Collection, { where, after }: Arguments) {
    const { engine, caller, settings } = session;
    const { snapshot } = session.reader;
    this.#origin = { engine, caller, settings };
    this.#collection = collection;
    this.#filter = parseWhere(collection, where, { noRelations: true });
    this.#feed = ChangeFeed.of(engine);
    this.#position =
      after === null || after === undefined
        ? [snapshot.time, Number.MAX_SAFE_INTEGER]
        : decodePosition(collection, after);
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
      const event = this.#buffered.shift();
      if (event) return { value: event };
      await this.#waitForChanges();
      if (this.#ended) break;
      const { engine, caller, settings } = this.#origin;
      const session = new Session(engine, caller, settings);
      try {
        await session.run(this.#readBatch(session));
      } finally {
        session.close();
      }
    }
    return { done: true, value: undefined };
  }

  /** Ends the stream, and any `next` that is waiting. */
  async return(): Promise<IteratorResult<ChangeEvent>> {
    this.#ended = true;
    this.#buffered = [];
    if (this.#wake) this.#feed.wakeNow(this.#wake);
    return { done: true, value: undefined };
  }

  /** This always yields to the event loop, so that a long backlog does not block other requests. */
  #waitForChanges(): Promise<void> {
    return new Promise((resolve) => {
      this.#wake = resolve;
      this.#feed.wait(resolve, this.#collection, this.#caughtUpTo);
    });
  }

  /** Reads the next batch of the log, and buffers its events. */
  *#readBatch(session: Session): Task<void> {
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
        "This subscription fell so far behind that its changes were purged. " +
          "Subscribe again, and query afresh.",
      );
    }
    const batch = this.#feed.read(snapshot, collection, this.#position);
    for (const change of batch) {
      const event = yield* this.#eventFor(session, change);
      if (event) this.#buffered.push(event);
      this.#position = change.position;
    }
    if (batch.length < FEED_BATCH_SIZE) this.#caughtUpTo = snapshot.time;
  }

  /** Returns undefined if the change is not one that this subscriber should see. */
  *#eventFor(
    session: Session,
    { position, id, before, after }: DocumentChange,
  ): Task<ChangeEvent | undefined> {
    const collection = this.#collection;
    const [time] = position;
    const filter = restrictChangeFilter(session.reader, collection, this.#filter);
    const rowBefore = before && Row.ofDocument(ruleReader(session, time - 1), collection, before);
    const matchedBefore = yield* matches(rowBefore, filter);
    const rowAfter = after && Row.ofDocument(ruleReader(session, time), collection, after);
    const matchesAfter = yield* matches(rowAfter, filter);
    if (!matchedBefore && !matchesAfter) return undefined;
    // A past version is not shown if the caller may no longer read the current one.
    if (matchesAfter && !session.caller.admin) {
      const hidden = yield* isHidden(session.reader, collection, id);
      if (hidden) return undefined;
    }
    return {
      kind: kindOf(matchedBefore, matchesAfter),
      id: String((after ?? before)?.[ID]),
      document: matchesAfter ? after : undefined,
      time,
      cursor: packCursor(cursorScope(collection), position),
    };
  }
}

function kindOf(matchedBefore: boolean, matchesAfter: boolean): ChangeEvent["kind"] {
  if (!matchedBefore) return "ADDED";
  return matchesAfter ? "CHANGED" : "REMOVED";
}

/**
 * Returns the reader through which access rules follow the relations of a version from `time`. It
 * shows the state at that time if every collection still has its history, or else the present.
 */
function ruleReader(session: Session, time: number): Reader {
  if (session.caller.admin) return session.reader;
  const past = session.reader.snapshot.asOf(time);
  const hasHistory = past.model.collections.every((collection) => past.hasHistory(collection));
  return hasHistory ? session.readerOf(past) : session.reader;
}

const cursorScope = (collection: Collection): string => `changes ${collection.number}`;

const decodePosition = (collection: Collection, cursor: unknown): ChangePosition =>
  unpackCursor(cursorScope(collection), cursor, (values) =>
    isPosition(values) ? values : undefined,
  );

const isPosition = (values: readonly unknown[]): values is ChangePosition =>
  values.length === 2 && values.every(Number.isSafeInteger);

const isBefore = (a: ChangePosition, b: ChangePosition): boolean =>
  a[0] < b[0] || (a[0] === b[0] && a[1] < b[1]);
