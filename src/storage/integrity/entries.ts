import type { Collection, Document, Index } from "../../model/model.js";
import { quote } from "../../values/errors.js";
import { type Key, MAX_KEY } from "../../values/keys.js";
import { entriesOf, entryId } from "../btree/entries.js";
import { LIVE } from "../columns/lifetimes.js";
import { contextOf } from "../mvcc/context.js";
import { valueAsOf } from "../mvcc/history.js";
import { encodeTime, startTimeOf } from "../mvcc/records.js";
import type { Snapshot } from "../mvcc/snapshot.js";
import type { IndexState } from "../mvcc/state.js";
import { getRecord } from "../mvcc/table-scan.js";
import {
  describeVersion,
  isIdKey,
  liveVersions,
  pastVersions,
  readVersion,
  type Version,
  versionEnding,
} from "../mvcc/versions.js";

const ENTRY_BYTES = encodeTime(0).length;

/** Compares one B-tree with its collection, in every state that it serves. Give it each version, then ask for strays. */
export class EntryCheck {
  readonly #snapshot: Snapshot;
  readonly #collection: Collection;
  readonly #index: Index;
  readonly #name: string;
  /** The earliest state that it serves. */
  readonly #horizon: number;
  /** The documents up to this id must have their entries. */
  readonly #reached: Key;
  /** The live entries that a document accounts for. */
  #found = 0;

  /** Undefined for an index that is not stored, as under another version of Unicode. */
  static of(snapshot: Snapshot, collection: Collection, index: Index): EntryCheck | undefined {
    const state = contextOf(snapshot).state.indexes[index.number];
    return state && new EntryCheck(snapshot, collection, index, state);
  }

  private constructor(snapshot: Snapshot, collection: Collection, index: Index, state: IndexState) {
    this.#snapshot = snapshot;
    this.#collection = collection;
    this.#index = index;
    this.#name = `The index ${quote(index.names[0])} of ${collection.name}`;
    const { purged, changedAt } = snapshot.stateOf(collection);
    this.#horizon = "readyAt" in state ? Math.max(state.readyAt, purged[0]) : changedAt;
    this.#reached = "readyAt" in state ? MAX_KEY : state.after;
  }

  *checkEntriesOf({ key: id, start, end }: Version, document: Document): Iterable<string> {
    if (end <= this.#horizon) return;
    const { tables, transaction } = contextOf(this.#snapshot);
    for (const entry of entriesOf(this.#index, id, document)) {
      const key = this.#index.prefix + entry;
      const live = getRecord(this.#snapshot, "entries", key);
      const value =
        end === LIVE ? live : valueAsOf(live, tables.history, key, end - 1, transaction);
      if (!value) {
        if (id <= this.#reached) {
          yield `${this.#name} lacks an entry for ${describeVersion(this.#collection, id, end)}.`;
        }
        continue;
      }
      if (end === LIVE) this.#found++;
      if (value.length === ENTRY_BYTES && this.#mayHoldFrom(startTimeOf(value), entry, id, start)) {
        continue;
      }
      yield `${this.#name} has an entry for ${describeVersion(this.#collection, id, end)} whose time fits no version.`;
    }
  }

  /** Each entry belongs to the version that ends with it. That is also how a purge finds the past ones. */
  *findStrays(): Iterable<string> {
    const { tables, transaction } = contextOf(this.#snapshot);
    const { prefix } = this.#index;
    if (
      tables.entries.getKeysCount({ start: prefix, end: prefix + MAX_KEY, transaction }) !==
      this.#found
    ) {
      yield* this.#straysAmong(liveVersions(this.#snapshot, "entries", prefix));
    }
    yield* this.#straysAmong(pastVersions(this.#snapshot, prefix));
  }

  *#straysAmong(entries: Iterable<Version>): Iterable<string> {
    for (const { key, end } of entries) {
      const id = entryId(this.#index, key);
      if (isIdKey(id) && this.#belongs(key, id, end)) continue;
      yield `${this.#name} has a stray entry for ${describeVersion(this.#collection, id, end)}.`;
    }
  }

  /** An entry is as old as its version, or else the version before had it too. */
  #mayHoldFrom(time: number, entry: Key, id: Key, start: number): boolean {
    if (start <= this.#horizon) return time <= this.#horizon;
    return time === start || (time < start && this.#belongs(entry, id, start));
  }

  #belongs(entry: Key, id: Key, end: number): boolean {
    const version = versionEnding(this.#snapshot, this.#collection, id, end);
    if (!version) return false;
    const document = readVersion(this.#collection, version);
    // A version that cannot be read is reported as that.
    return typeof document === "string" || entriesOf(this.#index, id, document).includes(entry);
  }
}
