/**
 * The read path: documents, index entries and column segments, as they were at one time.
 *
 * Two kinds of versioning meet here. An LMDB transaction fixes which commits exist, for as long as
 * the snapshot is open. Within it, `asOf` selects an earlier state, which is rebuilt from history
 * (history.ts). A collection that has not changed since that time is read from the live tables
 * alone, as fast as the present. Every state is read with the transaction's current schema.
 */
import type { RangeOptions } from "lmdb";
import { documentKey } from "../../model/indexes.js";
import type { Collection, Document, Index, Model, Path } from "../../model/model.js";
import { SortieError } from "../../values/errors.js";
import { type Key, MAX_KEY } from "../../values/keys.js";
import type { KeyRange } from "../../values/ranges.js";
import { printDateTime } from "../../values/time.js";
import type { ColumnSlots, Segment } from "../columns/segment-set.js";
import type { Cost } from "../cost.js";
import { readFast, requireOpen, type Table } from "../lmdb/tables.js";
import { CONTEXT, type TransactionContext } from "./context.js";
import { CACHEABLE } from "./document-cache.js";
import { keysAsOf, valueAsOf } from "./history.js";
import { requireIntact, unpackDocument } from "./records.js";
import { type AppliedPosition, type CollectionState, NEW_COLLECTION } from "./state.js";

/** The number of ids that `documents` reads at a time. */
const SCAN_BATCH = 1024;

/** A collection's column slots, which are valid while its manifest has this token. */
interface CachedSlots {
  readonly manifest: number;
  readonly slots: ColumnSlots;
}

/** One state of the database. Reads are charged to `cost`, and leave no LMDB cursor open. */
export class Snapshot {
  readonly #context: TransactionContext;
  /** The time that was given to `asOf`. Undefined for a snapshot of the present. */
  readonly at: number | undefined;

  /** The total stored size of the documents that it has returned. */
  bytesRead = 0;
  #cachedSlots: Map<Collection, CachedSlots> | undefined;

  constructor(context: TransactionContext, at?: number) {
    this.#context = context;
    this.at = at;
  }

  get [CONTEXT](): TransactionContext {
    return this.#context;
  }

  get model(): Model {
    return this.#context.model;
  }

  get cost(): Cost {
    return this.#context.cost;
  }

  /** The time of the state that it shows, in microseconds since 1970. */
  get time(): number {
    return this.at ?? this.#context.state.time;
  }

  /** False if it shows a state from before the last commit that its transaction sees. */
  get isLatest(): boolean {
    return this.time >= this.#context.state.time;
  }

  get isReleased(): boolean {
    return this.#context.released;
  }

  /** Changes whenever the schema does. Empty while the database has none. */
  get schemaDigest(): string {
    return this.#context.state.catalog;
  }

  /** How far this copy has applied its cluster's log. Undefined outside a cluster. */
  get appliedPosition(): AppliedPosition | undefined {
    return this.#context.state.cluster;
  }

  /**
   * Whether required fields are sure to have values, and references to have targets. That is not
   * so in a state from before the last schema change.
   */
  get meetsSchema(): boolean {
    return this.time >= this.#context.state.catalogAt;
  }

  /**
   * Returns the state at the time `at`, which must not be after the last commit, or the present
   * state if `at` is undefined. It shares this snapshot's transaction, cost and lifetime.
   */
  asOf(at: number | undefined): Snapshot {
    return new Snapshot(this.#context, at);
  }

  /** Ends the transaction, and so every snapshot that shares it. It may be called again. */
  release(): void {
    if (!this.#context.released) this.#context.onRelease?.();
    this.#context.released = true;
  }

  /** Returns the collection's present state, even if this is a snapshot of the past. */
  stateOf(collection: Collection): Readonly<CollectionState> {
    return this.#context.state.collections[collection.number] ?? NEW_COLLECTION;
  }

  /** Whether the collection has changed after this snapshot's time, so that reads need history. */
  isPast(collection: Collection): boolean {
    return this.#timeIfPast(collection) !== undefined;
  }

  /** False if the collection's versions for this snapshot's time may have been purged. */
  hasHistory(collection: Collection): boolean {
    return this.time >= this.stateOf(collection).purged[0];
  }

  /** Throws HISTORY_EXPIRED unless `hasHistory`. Reads of documents and entries do not call it. */
  requireHistory(collection: Collection): void {
    if (this.hasHistory(collection)) return;
    const start = printDateTime(this.stateOf(collection).purged[0]);
    throw new SortieError(
      "HISTORY_EXPIRED",
      `The history of ${collection.name} starts at ${start}, after ${printDateTime(this.time)}. ` +
        "Read a later state, or keep more with @collection(historyDays: ...).",
    );
  }

  /** Returns the indexes whose B-tree is built and can serve this state. */
  btreesOf(collection: Collection): Index[] {
    return collection.indexes.filter(({ number }) => {
      const state = this.#context.state.indexes[number];
      return state !== undefined && "readyAt" in state && state.readyAt <= this.time;
    });
  }

  /** Returns the indexes whose columns, and B-tree if they have one, can all serve this state. */
  indexesOf(collection: Collection): Index[] {
    const btrees = this.btreesOf(collection);
    return collection.indexes.filter(
      (index) =>
        (!index.isBTree || btrees.includes(index)) &&
        index.parts.every((part) => this.hasColumn(collection, part)),
    );
  }

  /** Whether `path` has a column that can serve this state. */
  hasColumn(collection: Collection, path: Path): boolean {
    return this.#slotsOf(collection).has(path.name);
  }

  /** Returns the collection's rows in this state. In a commit, they last until its next change. */
  segments(collection: Collection): Segment[] {
    const { segmentSets, writers } = this.#context;
    this.requireHistory(collection);
    // A commit must see the changes that it has buffered.
    writers?.get(collection.number)?.writeBuffered();
    const state = this.stateOf(collection);
    const time = this.#timeIfPast(collection) ?? state.changedAt;
    const slots = this.#slotsOf(collection);
    return segmentSets.segmentsAt(this.#context, collection, state, time, slots);
  }

  /** Returns the document with this id, if any. It may be shared, so it must not be changed. */
  document(collection: Collection, id: Key): Document | undefined {
    const cache = this.isPast(collection)
      ? undefined
      : requireOpen(this.#context).documentCache?.of(collection, this.stateOf(collection));
    let decoded = cache?.get(id);
    if (!decoded) {
      const value = this.#storedDocument(collection, id);
      if (!value) return undefined;
      decoded = { bytes: value.length, document: unpackDocument(collection, id, value) };
      if (decoded.bytes <= CACHEABLE.bytes) cache?.set(id, decoded);
    }
    this.cost.documentReads++;
    this.bytesRead += decoded.bytes;
    return decoded.document;
  }

  /** Yields every document, in id order. */
  *documents(collection: Collection): Iterable<Document> {
    let low: Key = "";
    for (;;) {
      const ids = this.entries(collection, collection.primary, { low, high: MAX_KEY }, SCAN_BATCH);
      for (const id of ids) yield this.document(collection, id) ?? [];
      if (ids.length < SCAN_BATCH) return;
      low = ids.at(-1) + MAX_KEY;
    }
  }

  /** Whether there is a document with this id. It is not decoded. */
  has(collection: Collection, id: Key): boolean {
    this.cost.indexReads++;
    return this.#storedDocument(collection, id) !== undefined;
  }

  /**
   * Returns the first `limit` entries of `range`, from its high end if `reverse`. The range and the
   * entries are without the index's prefix. The entries of `collection.primary` are its ids.
   */
  entries(
    collection: Collection,
    index: Index,
    range: KeyRange,
    limit: number,
    reverse = false,
  ): Key[] {
    if (range.low >= range.high) return [];
    const pastTime = this.#timeIfPast(collection);
    const table = this.#tableOf(index);
    const options = this.#rangeOptions(index, range, reverse);
    if (pastTime !== undefined) {
      return keysAsOf(table, this.#context.tables.history, options, pastTime, limit, this.cost);
    }
    options.limit = limit;
    const entries: Key[] = [];
    for (const entry of table.getKeys(options)) entries.push(entry);
    // A seek that finds nothing still costs a read.
    this.cost.indexReads += entries.length || 1;
    return entries;
  }

  /** Returns the slots of the columns that can serve this state. */
  #slotsOf(collection: Collection): ColumnSlots {
    const state = this.stateOf(collection);
    this.#cachedSlots ??= new Map();
    const cached = this.#cachedSlots.get(collection);
    if (cached?.manifest === state.manifest) return cached.slots;
    const slots = this.#context.segmentSets.slotsAt(this.#context, collection, state, this.time);
    this.#cachedSlots.set(collection, { manifest: state.manifest, slots });
    return slots;
  }

  /** Returns the time to read history at, or undefined if the live versions are the right ones. */
  #timeIfPast(collection: Collection): number | undefined {
    return this.at !== undefined && this.at < this.stateOf(collection).changedAt
      ? this.at
      : undefined;
  }

  #tableOf(index: Index): Table {
    const { tables } = requireOpen(this.#context);
    return index.parts.length === 0 ? tables.documents : tables.entries;
  }

  /** In either direction, the range includes `low` and excludes `high`. */
  #rangeOptions({ prefix }: Index, { low, high }: KeyRange, reverse: boolean): RangeOptions {
    const { transaction } = this.#context;
    if (!reverse) return { start: prefix + low, end: prefix + high, transaction };
    return {
      start: prefix + high,
      end: prefix + low,
      reverse,
      exclusiveStart: true,
      inclusiveEnd: true,
      transaction,
    };
  }

  /** Returns the bytes of a document's visible version, which are valid until the next read. */
  #storedDocument(collection: Collection, id: Key): Uint8Array | undefined {
    const { transaction, tables } = this.#context;
    const key = documentKey(collection, id);
    const pastTime = this.#timeIfPast(collection);
    const live = readFast(this.#context, "documents", key);
    if (pastTime === undefined) return live;
    // The live version's start decides which version is read, so it is verified in any case.
    if (live) requireIntact(collection, id, live);
    return valueAsOf(live, tables.history, key, pastTime, transaction);
  }
}
