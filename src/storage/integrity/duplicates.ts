/** Finds the documents that break a `@unique` because they are older than it. */

import { crc32 } from "node:zlib";
import { describeSharedValues } from "../../model/documents/constraints.js";
import { describeDocument } from "../../model/documents/plain.js";
import { type Collection, type Document, ID, type Index, type Unique } from "../../model/model.js";
import { keysAt } from "../../model/paths.js";
import { BATCH_SIZE, PAUSE, type Task } from "../../runtime/tasks.js";
import { type Key, MAX_KEY, NULL_KEY } from "../../values/keys.js";
import { entriesOf, entryId } from "../btree/entries.js";
import type { Snapshot } from "../mvcc/snapshot.js";

/** The most pairs that are named for one constraint. */
const SHOWN = 10;
/** Without an index, a collection is read once for each this many documents, whose values are held meanwhile. */
const HELD = 250_000;

/** A warning for each pair of duplicates, up to a few for each constraint. Where the index is ready, it reads only keys. */
export function* findDuplicates(snapshot: Snapshot): Task<string[]> {
  const warnings: string[] = [];
  for (const collection of snapshot.model.collections) {
    for (const unique of collection.uniques) {
      const { index } = unique;
      if (!index) continue;
      const search = new DuplicateSearch(snapshot, collection, unique, index);
      yield* snapshot.btreesOf(collection).includes(index) ? search.byIndex() : search.byScan();
      warnings.push(...[...search.found].slice(0, SHOWN));
      if (search.found.size > SHOWN) warnings.push(`More ${collection.plural} break that @unique.`);
    }
  }
  return warnings;
}

class DuplicateSearch {
  readonly found = new Set<string>();
  readonly #snapshot: Snapshot;
  readonly #collection: Collection;
  readonly #unique: Unique;
  readonly #index: Index;
  /** The values of a document that has none, which are shared with no other. */
  readonly #absent: Key;
  /** The first id that had each combination of values. */
  readonly #holders = new Map<Key, Key>();

  constructor(snapshot: Snapshot, collection: Collection, unique: Unique, index: Index) {
    this.#snapshot = snapshot;
    this.#collection = collection;
    this.#unique = unique;
    this.#index = index;
    this.#absent = NULL_KEY.repeat(index.parts.length);
  }

  /** Duplicates are neighbours. So are long values that were cut alike, which only their documents tell apart. */
  *byIndex(): Task<void> {
    let previous = { values: "", id: "" };
    for (const entries of this.#batches(this.#index, this.#absent)) {
      for (const entry of entries) {
        const id = entryId(this.#index, entry);
        const values = entry.slice(0, -id.length);
        if (values === previous.values) for (const each of [previous.id, id]) this.#compare(each);
        else if (this.#holders.size > 0) this.#holders.clear();
        previous = { values, id };
      }
      yield PAUSE;
    }
  }

  *byScan(): Task<void> {
    const passes = Math.ceil(this.#snapshot.stateOf(this.#collection).count / HELD);
    for (let pass = 0; pass < passes; pass++) {
      this.#holders.clear();
      for (const ids of this.#batches(this.#collection.primary, MAX_KEY)) {
        for (const id of ids) this.#compare(id, (values) => crc32(values) % passes === pass);
        yield PAUSE;
      }
    }
  }

  /** The entries below `high`, until enough has been found. */
  *#batches(index: Index, high: Key): Iterable<Key[]> {
    for (let low = ""; this.found.size <= SHOWN; ) {
      const entries = this.#snapshot.entries(this.#collection, index, { low, high }, BATCH_SIZE);
      yield entries;
      if (entries.length < BATCH_SIZE) return;
      low = entries.at(-1) + MAX_KEY;
    }
  }

  #compare(id: Key, wanted = (_: Key): boolean => true): void {
    const document = this.#document(id);
    for (const values of entriesOf(
      { ...this.#index, width: Number.POSITIVE_INFINITY },
      "",
      document,
    )) {
      if (values === this.#absent || !wanted(values)) continue;
      const holder = this.#holders.get(values);
      if (holder === undefined) this.#holders.set(values, id);
      else if (holder !== id) this.found.add(this.#describe(this.#document(holder), document));
    }
  }

  #document(id: Key): Document {
    return this.#snapshot.document(this.#collection, id) ?? [];
  }

  #describe(first: Document, second: Document): string {
    const [a, b] = [first, second].map((document) =>
      describeDocument(this.#collection, document[ID]),
    );
    const shared = describeSharedValues(this.#unique, first, {
      keys: (path) => keysAt(second, path),
    });
    return `${a} and ${b} both have ${shared}, which a @unique forbids. Change or delete one of them.`;
  }
}
