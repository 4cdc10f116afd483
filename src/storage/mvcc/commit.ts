import {
  type Collection,
  type Document,
  ID,
  type Index,
  type Model,
  TS,
} from "../../model/model.js";
import { unavailable } from "../../values/errors.js";
import { idKey, integerKey, type Key } from "../../values/keys.js";
import { UNICODE_VERSION } from "../../values/text.js";
import { entriesOf } from "../btree/entries.js";
import type { Cell } from "../columns/column-builder.js";
import { cellsOf, countKeysNotIn } from "../columns/tail.js";
import { Appender } from "../lmdb/appender.js";
import type { Table, Tables } from "../lmdb/tables.js";
import { ExternalSorter } from "../sort/external-sort.js";
import { changeKey } from "./change-log.js";
import type { TransactionContext } from "./context.js";
import { CONTEXT, columnWriterOf, contextOf, writableStateOf } from "./context.js";
import { historyKey } from "./history.js";
import { encodeTime, packDocument, startTimeOf, unpackDocument } from "./records.js";
import { Snapshot } from "./snapshot.js";
import type { AppliedPosition, State } from "./state.js";

/** What `inBulk` writes through. */
interface Bulk {
  readonly deferred: ExternalSorter<Index>;
  readonly documents: Appender;
  readonly changes: Appender;
}

/**
 * The work of one transaction, inside LMDB's write lock. Every write, whatever its source, is a call of `change`,
 * which keeps documents, columns, entries, history and the log in step. Its `snapshot` reads what it has written so far.
 */
export class Commit {
  /** Later than that of every earlier commit. */
  readonly time: number;
  /** The database folder, where work that is larger than memory may spill. */
  readonly folder: string;
  /** Replaced when the commit changes the schema. */
  snapshot: Snapshot;
  readonly #ts: bigint;
  readonly #timeKey: Key;
  readonly #stamp: Buffer;
  readonly #tables: Tables;
  readonly #state: State;
  #changes = 0;
  /** The documents that it has deleted, which are in the log already if they come back. */
  readonly #deleted = new Set<Key>();
  #bulk: Bulk | undefined;

  constructor(context: TransactionContext, time: number, folder: string) {
    this.snapshot = new Snapshot(context);
    this.time = time;
    this.#ts = BigInt(time);
    this.#timeKey = integerKey(time);
    this.#stamp = encodeTime(time);
    this.folder = folder;
    this.#tables = context.tables;
    this.#state = context.state;
  }

  get model(): Model {
    return this.snapshot.model;
  }

  get [CONTEXT](): TransactionContext {
    return contextOf(this.snapshot);
  }

  /** Makes every later commit take a time after `time`, whatever the clock says. */
  advanceTime(time: number): void {
    this.#state.time = Math.max(this.#state.time, time);
  }

  /** Records how far this copy has applied its cluster's log. Undefined takes it out of the cluster. */
  setAppliedPosition(position: AppliedPosition | undefined): void {
    if (position) this.#state.cluster = position;
    else delete this.#state.cluster;
  }

  /** A free id, above every one generated before. */
  generateId(collection: Collection): string {
    do this.#state.lastId = Math.max(this.#state.lastId + 1, this.time);
    while (this.has(collection, integerKey(this.#state.lastId)));
    return String(this.#state.lastId);
  }

  /** Whether there is a document with this id. */
  has(collection: Collection, id: Key): boolean {
    const key = collection.primary.prefix + id;
    return (
      !this.#bulk?.documents.isPastEnd(key) &&
      this.#tables.documents.getBinaryFast(key) !== undefined
    );
  }

  /** Stores `values` as the document `id`, or deletes it. Returns the document as it now is. Checks no constraint. */
  change(collection: Collection, id: string, values: Document): Document;
  change(collection: Collection, id: string, values: Document | undefined): Document | undefined;
  change(collection: Collection, id: string, values: Document | undefined): Document | undefined {
    if (this.model.layout.unicode !== UNICODE_VERSION) {
      throw unavailable(
        "Another version of Node has rebuilt the text indexes. Run every process on one version.",
      );
    }
    const { documents, changes } = this.#bulk ?? this.#tables;
    const own = idKey(id);
    const key = collection.primary.prefix + own;
    const old = this.#bulk?.documents.isPastEnd(key)
      ? undefined
      : this.#tables.documents.getBinary(key);
    if (!old && !values) return undefined;
    const again = old
      ? startTimeOf(old) === this.time
      : this.#deleted.size > 0 && this.#deleted.has(key);
    if (again) this.#flush();

    const before = old && unpackDocument(collection, own, old);
    const after = values?.slice();
    if (after) {
      after[ID] = id;
      after[TS] = this.#ts;
    } else {
      this.#deleted.add(key);
    }

    if (old) this.#retire(this.#tables.documents, key, old);
    const value = after && packDocument(collection, own, after, this.time);
    if (value) documents.putSync(key, value);
    for (const index of collection.indexes) {
      if (!index.isBTree) continue;
      const entries = after ? entriesOf(index, own, after) : [];
      for (const entry of before
        ? this.#retireEntries(index, entriesOf(index, own, before), entries)
        : entries) {
        if (this.#bulk) this.#bulk.deferred.add(index, entry);
        else this.#putEntry(this.#tables.entries, index, entry);
      }
    }
    if (!again) {
      changes.putSync(
        changeKey(collection, this.#timeKey, this.#changes++),
        Buffer.from(own, "latin1"),
      );
    }

    const state = writableStateOf(this, collection);
    state.count += Number(after !== undefined) - Number(before !== undefined);
    state.changedAt = this.#state.time = this.time;
    this.#changeRow(collection, own, before, after, value?.length ?? 0);
    this.snapshot.cost.documentWrites++;
    return after;
  }

  /** Runs `work`, then writes the entries that it added in sorted order. Until then, indexes must not be read. */
  bulkLoad(work: () => void): void {
    const deferred = new ExternalSorter<Index>(this.folder);
    this.#bulk = {
      deferred,
      documents: new Appender(this.#tables.documents),
      changes: new Appender(this.#tables.changes),
    };
    try {
      work();
      this.#flush();
    } finally {
      this.#bulk = undefined;
      deferred.close();
    }
  }

  /** Ends the document's row and adds its new one, unless no indexed value has changed. */
  #changeRow(
    collection: Collection,
    id: Key,
    before: Document | undefined,
    after: Document | undefined,
    bytes: number,
  ): void {
    const old = before && cellsOf(collection, id, before);
    const cells = after && cellsOf(collection, id, after);
    // The keys that leave a column, and those that enter one.
    const differing = (a: readonly Cell[] = [], b: readonly Cell[] = []): number =>
      a.reduce((sum, cell, at) => sum + (at === 0 ? 0 : countKeysNotIn(cell, b[at])), 0);
    const writes = differing(old, cells) + differing(cells, old);
    if (old && cells && writes === 0) return;
    this.snapshot.cost.indexWrites += writes;
    columnWriterOf(this, collection).add(
      { time: this.time, id, replaces: old !== undefined, cells: cells ?? null },
      bytes,
    );
  }

  #flush(): void {
    const entries = new Appender(this.#tables.entries);
    this.#bulk?.deferred.drain(
      (index, entry) => this.#putEntry(entries, index, entry),
      (index) => index.number,
    );
  }

  /** Retires those of `before` that are not in `after`. Returns those of `after` that are new. */
  #retireEntries(index: Index, before: readonly Key[], after: readonly Key[]): readonly Key[] {
    const { entries } = this.#tables;
    for (const entry of without(before, after)) {
      const key = index.prefix + entry;
      const old = entries.getBinary(key);
      // An index that is being built may not have it yet.
      if (old) this.#retire(entries, key, old);
      this.snapshot.cost.indexWrites++;
    }
    return without(after, before);
  }

  #putEntry(entries: Table | Appender, index: Index, entry: Key): void {
    entries.putSync(index.prefix + entry, this.#stamp);
    this.snapshot.cost.indexWrites++;
  }

  /** Moves a value to history, unless this commit wrote it, in which case no state ever held it. */
  #retire(table: Table, key: Key, value: Buffer): void {
    if (startTimeOf(value) < this.time) {
      this.#tables.history.putSync(historyKey(key, this.time), value);
    }
    table.removeSync(key);
  }
}

function without(keys: readonly Key[], others: readonly Key[]): readonly Key[] {
  if (keys.length === 0 || others.length === 0) return keys;
  const excluded = new Set(others);
  return keys.filter((key) => !excluded.has(key));
}
