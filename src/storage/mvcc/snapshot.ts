import type { RangeOptions, Transaction } from "lmdb";
import type { Collection, Document, Index, Model } from "../../model/model.js";
import { SortieError } from "../../values/errors.js";
import { END, type Key } from "../../values/keys.js";
import type { Range } from "../../values/ranges.js";
import { printDateTime } from "../../values/time.js";
import type { Table, Tables } from "../lmdb/tables.js";
import { keysAsOf, valueAsOf } from "./history.js";
import { decodeDocument } from "./records.js";
import type { CollectionState, Cost, State } from "./state.js";

/** What the snapshots of one LMDB transaction share. */
export interface TransactionContext {
  readonly tables: Tables;
  /** Absent inside a commit, which reads its own writes. */
  readonly transaction?: Transaction;
  readonly model: Model;
  readonly state: State;
  readonly cost: Cost;
  released: boolean;
  readonly onRelease?: () => void;
}

const SCAN_BATCH = 1024;
const UNTOUCHED: CollectionState = { count: 0, changedAt: 0, purged: [0, 0] };

/** One state of the database. Every read is counted, and leaves no LMDB cursor open. */
export class Snapshot {
  readonly context: TransactionContext;
  /** Set on a snapshot that was asked for by its time. */
  readonly at: number | undefined;

  /** The stored size of the documents that it has given. */
  bytesRead = 0;

  constructor(context: TransactionContext, at?: number) {
    this.context = context;
    this.at = at;
  }

  get model(): Model {
    return this.context.model;
  }

  get cost(): Cost {
    return this.context.cost;
  }

  get time(): number {
    return this.at ?? this.context.state.time;
  }

  /** The state at a time up to the last commit's, or the present. It lives as long as this snapshot. */
  asOf(at: number | undefined): Snapshot {
    return new Snapshot(this.context, at);
  }

  /** Ends this snapshot and all that came from it. */
  release(): void {
    if (!this.context.released) this.context.onRelease?.();
    this.context.released = true;
  }

  /** The context, to read with at once. Reading through a transaction that is done would crash the process. */
  liveContext(): TransactionContext {
    if (!this.context.released) return this.context;
    throw new SortieError("UNAVAILABLE", "This snapshot has ended. Read before the request or transaction is over.");
  }

  /** How the collection stands at present, also for a snapshot of the past. */
  stateOf(collection: Collection): Readonly<CollectionState> {
    return this.context.state.collections[collection.number] ?? UNTOUCHED;
  }

  /** Whether the collection has changed since, so that reading it takes its history. */
  isPast(collection: Collection): boolean {
    return this.#timeIfPast(collection) !== undefined;
  }

  hasHistory(collection: Collection): boolean {
    return this.time >= this.stateOf(collection).purged[0];
  }

  requireHistory(collection: Collection): void {
    if (this.hasHistory(collection)) return;
    throw new SortieError(
      "HISTORY_EXPIRED",
      `The history of ${collection.name} starts at ${printDateTime(this.stateOf(collection).purged[0])}, after ${printDateTime(this.time)}. ` +
        "Read a later state, or keep more with @collection(historyDays: ...).",
    );
  }

  /** The indexes that can serve this state. */
  indexesOf(collection: Collection): Index[] {
    return collection.indexes.filter(({ number }) => {
      const state = this.context.state.indexes[number];
      return state !== undefined && "readyAt" in state && state.readyAt <= this.time;
    });
  }

  document(collection: Collection, id: Key): Document | undefined {
    const value = this.#value(collection, collection.primary, id);
    if (!value) return undefined;
    this.cost.documentReads++;
    this.bytesRead += value.length;
    return decodeDocument(collection, id, value);
  }

  /** Every document, in id order. */
  *documents(collection: Collection): Iterable<Document> {
    for (let low: Key | undefined = ""; low !== undefined; ) {
      const ids = this.entries(collection, collection.primary, { low, high: END }, SCAN_BATCH);
      for (const id of ids) yield this.document(collection, id) ?? [];
      low = ids.length < SCAN_BATCH ? undefined : ids.at(-1) + END;
    }
  }

  has(collection: Collection, index: Index, entry: Key): boolean {
    this.cost.indexReads++;
    return this.#value(collection, index, entry) !== undefined;
  }

  /** The first `limit` entries of `range`, from its high end if `reverse`. */
  entries(collection: Collection, index: Index, range: Range, limit: number, reverse = false): Key[] {
    if (range.low >= range.high) return [];
    const at = this.#timeIfPast(collection);
    const [table, options] = [this.#table(index), this.#options(index, range, reverse)];
    if (at !== undefined) return keysAsOf(table, this.context.tables.history, options, at, limit, this.cost);
    options.limit = limit;
    const entries: Key[] = [];
    for (const entry of table.getKeys(options)) entries.push(entry);
    this.cost.indexReads += entries.length || 1;
    return entries;
  }

  /** Passes up to `limit` entries without reading them. `last` is the last one passed, if there were that many. */
  skip(
    collection: Collection,
    index: Index,
    range: Range,
    limit: number,
    reverse = false,
  ): { count: number; last?: Key | undefined } {
    if (limit <= 16 || this.isPast(collection) || range.low >= range.high) {
      const entries = this.entries(collection, index, range, limit, reverse);
      return { count: entries.length, last: entries[limit - 1] };
    }
    const [table, options] = [this.#table(index), this.#options(index, range, reverse)];
    const [last] = table.getKeys({ ...options, offset: limit - 1, limit: 1 });
    const count = last === undefined ? table.getKeysCount(options) : limit;
    this.cost.indexReads += count || 1;
    return { count, last };
  }

  #timeIfPast(collection: Collection): number | undefined {
    return this.at !== undefined && this.at < this.stateOf(collection).changedAt ? this.at : undefined;
  }

  #table(index: Index): Table {
    const { tables } = this.liveContext();
    return index.parts.length === 0 ? tables.documents : tables.entries;
  }

  #options({ prefix }: Index, { low, high }: Range, reverse: boolean): RangeOptions {
    const { transaction } = this.context;
    if (!reverse) return { start: prefix + low, end: prefix + high, transaction };
    return { start: prefix + high, end: prefix + low, reverse, exclusiveStart: true, inclusiveEnd: true, transaction };
  }

  /** Valid until the next read. */
  #value(collection: Collection, index: Index, entry: Key): Uint8Array | undefined {
    const { transaction, tables } = this.context;
    const key = index.prefix + entry;
    const at = this.#timeIfPast(collection);
    const table: FastReads = this.#table(index);
    const live = table.getBinaryFast(key, { transaction });
    return at === undefined ? live : valueAsOf(live, tables.history, key, at, transaction);
  }
}

/** lmdb's declarations leave out the options that this method takes. */
interface FastReads {
  getBinaryFast(key: Key, options: { transaction: Transaction | undefined }): Uint8Array | undefined;
}
