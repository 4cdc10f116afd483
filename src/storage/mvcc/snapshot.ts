import type { RangeOptions } from "lmdb";
import type { Collection, Document, Index, Model, Path } from "../../model/model.js";
import { SortieError } from "../../values/errors.js";
import { type Key, MAX_KEY } from "../../values/keys.js";
import type { KeyRange } from "../../values/ranges.js";
import { printDateTime } from "../../values/time.js";
import type { ColumnSlots, Segment } from "../columns/segment-set.js";
import type { Cost } from "../cost.js";
import { readFast, requireOpen, type Table } from "../lmdb/tables.js";
import type { TransactionContext } from "./context.js";
import { CONTEXT } from "./context.js";
import { CACHEABLE } from "./document-cache.js";
import { keysAsOf, valueAsOf } from "./history.js";
import { requireIntact, unpackDocument } from "./records.js";
import type { AppliedPosition } from "./state.js";
import { type CollectionState, NEW_COLLECTION } from "./state.js";

const SCAN_BATCH = 1024;

/** One state of the database. Every read is counted, and leaves no LMDB cursor open. */
export class Snapshot {
  readonly #context: TransactionContext;
  /** Set on a snapshot that was asked for by its time. */
  readonly at: number | undefined;

  /** The stored size of the documents that it has given. */
  bytesRead = 0;
  #places: Map<Collection, { readonly manifest: number; readonly places: ColumnSlots }> | undefined;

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

  get time(): number {
    return this.at ?? this.#context.state.time;
  }

  /** False if it shows a state from before the last commit. */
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

  /** Whether required fields have values, and references have targets. A state from before the schema need not. */
  get meetsSchema(): boolean {
    return this.time >= this.#context.state.catalogAt;
  }

  /** The state at a time up to the last commit's, or the present. It lives as long as this snapshot. */
  asOf(at: number | undefined): Snapshot {
    return new Snapshot(this.#context, at);
  }

  /** Ends this snapshot and all that came from it. */
  release(): void {
    if (!this.#context.released) this.#context.onRelease?.();
    this.#context.released = true;
  }

  /** How the collection stands at present, also for a snapshot of the past. */
  stateOf(collection: Collection): Readonly<CollectionState> {
    return this.#context.state.collections[collection.number] ?? NEW_COLLECTION;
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

  /** The B-trees that can serve this state. */
  btreesOf(collection: Collection): Index[] {
    return collection.indexes.filter(({ number }) => {
      const state = this.#context.state.indexes[number];
      return state !== undefined && "readyAt" in state && state.readyAt <= this.time;
    });
  }

  /** The indexes whose columns can serve this state, and their B-tree too if they have one. */
  indexesOf(collection: Collection): Index[] {
    const btrees = this.btreesOf(collection);
    return collection.indexes.filter(
      (index) =>
        (!index.isBTree || btrees.includes(index)) &&
        index.parts.every((part) => this.hasColumn(collection, part)),
    );
  }

  hasColumn(collection: Collection, path: Path): boolean {
    return this.#placesOf(collection).has(path.name);
  }

  /** The collection's rows in this state. In a commit, they are valid until its next change. */
  segments(collection: Collection): Segment[] {
    const { segmentSets, writers } = this.#context;
    this.requireHistory(collection);
    writers?.get(collection.number)?.sync();
    const state = this.stateOf(collection);
    const time = this.#timeIfPast(collection) ?? state.changedAt;
    return segmentSets.segmentsAt(
      this.#context,
      collection,
      state,
      time,
      this.#placesOf(collection),
    );
  }

  document(collection: Collection, id: Key): Document | undefined {
    const kept = this.isPast(collection)
      ? undefined
      : requireOpen(this.#context).documentCache?.of(collection, this.stateOf(collection));
    let decoded = kept?.get(id);
    if (!decoded) {
      const value = this.#value(collection, collection.primary, id);
      if (!value) return undefined;
      decoded = { bytes: value.length, document: unpackDocument(collection, id, value) };
      if (decoded.bytes <= CACHEABLE.bytes) kept?.set(id, decoded);
    }
    this.cost.documentReads++;
    this.bytesRead += decoded.bytes;
    return decoded.document;
  }

  /** Every document, in id order. */
  *documents(collection: Collection): Iterable<Document> {
    for (let low: Key | undefined = ""; low !== undefined; ) {
      const ids = this.entries(collection, collection.primary, { low, high: MAX_KEY }, SCAN_BATCH);
      for (const id of ids) yield this.document(collection, id) ?? [];
      low = ids.length < SCAN_BATCH ? undefined : ids.at(-1) + MAX_KEY;
    }
  }

  /** Whether there is a document with this id. It is not decoded. */
  has(collection: Collection, id: Key): boolean {
    this.cost.indexReads++;
    return this.#value(collection, collection.primary, id) !== undefined;
  }

  /** The first `limit` entries of `range`, from its high end if `reverse`. */
  entries(
    collection: Collection,
    index: Index,
    range: KeyRange,
    limit: number,
    reverse = false,
  ): Key[] {
    if (range.low >= range.high) return [];
    const at = this.#timeIfPast(collection);
    const table = this.#table(index);
    const options = this.#options(index, range, reverse);
    if (at !== undefined) {
      return keysAsOf(table, this.#context.tables.history, options, at, limit, this.cost);
    }
    options.limit = limit;
    const entries: Key[] = [];
    for (const entry of table.getKeys(options)) entries.push(entry);
    this.cost.indexReads += entries.length || 1;
    return entries;
  }

  #placesOf(collection: Collection): ColumnSlots {
    const state = this.stateOf(collection);
    this.#places ??= new Map();
    const known = this.#places.get(collection);
    if (known?.manifest === state.manifest) return known.places;
    const places = this.#context.segmentSets.slotsAt(this.#context, collection, state, this.time);
    this.#places.set(collection, { manifest: state.manifest, places });
    return places;
  }

  #timeIfPast(collection: Collection): number | undefined {
    return this.at !== undefined && this.at < this.stateOf(collection).changedAt
      ? this.at
      : undefined;
  }

  #table(index: Index): Table {
    const { tables } = requireOpen(this.#context);
    return index.parts.length === 0 ? tables.documents : tables.entries;
  }

  #options({ prefix }: Index, { low, high }: KeyRange, reverse: boolean): RangeOptions {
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

  /** Valid until the next read. */
  #value(collection: Collection, index: Index, entry: Key): Uint8Array | undefined {
    const { transaction, tables } = this.#context;
    const key = index.prefix + entry;
    const at = this.#timeIfPast(collection);
    const isDocument = index.parts.length === 0;
    const live = readFast(this.#context, isDocument ? "documents" : "entries", key);
    if (at === undefined) return live;
    // Its time decides which version is read, so it is verified even if it is passed over.
    if (live && isDocument) requireIntact(collection, entry, live);
    return valueAsOf(live, tables.history, key, at, transaction);
  }
}
