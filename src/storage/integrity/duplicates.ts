/**
 * Finds the documents that break a `@unique` because they are older than it.
 *
 * If the constraint's B-tree is ready, duplicates are adjacent in it, and one index scan finds them
 * with few reads of documents. Otherwise the documents are scanned into a hash table. To bound its
 * size, the values are partitioned by their hash, and the scan is repeated for each partition.
 */
import { crc32 } from "node:zlib";
import { describeSharedValues } from "../../model/documents/constraints.js";
import { describeDocument } from "../../model/documents/plain.js";
import { type Collection, type Document, ID, type Index, type Unique } from "../../model/model.js";
import { keysAt } from "../../model/paths.js";
import { BATCH_SIZE, PAUSE, type Task } from "../../runtime/tasks.js";
import { type Key, MAX_KEY, NULL_KEY } from "../../values/keys.js";
import { entriesOf, entryId } from "../btree/entries.js";
import type { Snapshot } from "../mvcc/snapshot.js";

/** The most pairs that are reported for one constraint. */
const MAX_PAIRS = 10;
/** A scan without an index makes one pass for each this many documents. */
const DOCUMENTS_PER_PARTITION = 250_000;

/** Returns a warning for each pair of duplicates, up to `MAX_PAIRS` for each constraint. */
export function* findDuplicates(snapshot: Snapshot): Task<string[]> {
  const warnings: string[] = [];
  for (const collection of snapshot.model.collections) {
    for (const unique of collection.uniques) {
      const { index } = unique;
      if (!index) continue;
      const search = new DuplicateSearch(snapshot, collection, unique, index);
      yield* snapshot.btreesOf(collection).includes(index) ? search.byIndex() : search.byScan();
      const pairs = [...search.warnings];
      warnings.push(...pairs.slice(0, MAX_PAIRS));
      if (pairs.length > MAX_PAIRS) warnings.push(`More ${collection.plural} break that @unique.`);
    }
  }
  return warnings;
}

/** The search for one constraint's duplicates. It stops soon after it has more than `MAX_PAIRS`. */
class DuplicateSearch {
  readonly warnings = new Set<string>();
  readonly #snapshot: Snapshot;
  readonly #collection: Collection;
  readonly #unique: Unique;
  readonly #index: Index;
  /** The index with no limit on its width, whose entries hold their values whole. */
  readonly #untruncated: Index;
  /** The values of a document in which every field is null. They conflict with no others. */
  readonly #allNull: Key;
  /** For each combination of values, the first document that was seen with it. */
  readonly #firstIds = new Map<Key, Key>();

  constructor(snapshot: Snapshot, collection: Collection, unique: Unique, index: Index) {
    this.#snapshot = snapshot;
    this.#collection = collection;
    this.#unique = unique;
    this.#index = index;
    this.#untruncated = { ...index, width: Number.POSITIVE_INFINITY };
    this.#allNull = NULL_KEY.repeat(index.parts.length);
  }

  /** Reads documents only for equal neighbours, which may be distinct values, truncated alike. */
  *byIndex(): Task<void> {
    let previous = { values: "", id: "" };
    for (const entries of this.#batches(this.#index, this.#allNull)) {
      for (const entry of entries) {
        const id = entryId(this.#index, entry);
        const values = entry.slice(0, -id.length);
        if (values === previous.values) {
          this.#visit(previous.id);
          this.#visit(id);
        } else if (this.#firstIds.size > 0) {
          this.#firstIds.clear();
        }
        previous = { values, id };
      }
      yield PAUSE;
    }
  }

  /** Reads every document once for each partition. */
  *byScan(): Task<void> {
    const { count } = this.#snapshot.stateOf(this.#collection);
    const partitions = Math.ceil(count / DOCUMENTS_PER_PARTITION);
    for (let partition = 0; partition < partitions; partition++) {
      const isInPartition = (values: Key): boolean => crc32(values) % partitions === partition;
      this.#firstIds.clear();
      for (const ids of this.#batches(this.#collection.primary, MAX_KEY)) {
        for (const id of ids) this.#visit(id, isInPartition);
        yield PAUSE;
      }
    }
  }

  /** Yields the entries below `high` in batches, until enough duplicates have been found. */
  *#batches(index: Index, high: Key): Iterable<Key[]> {
    let low = "";
    while (this.warnings.size <= MAX_PAIRS) {
      const entries = this.#snapshot.entries(this.#collection, index, { low, high }, BATCH_SIZE);
      yield entries;
      if (entries.length < BATCH_SIZE) return;
      low = entries.at(-1) + MAX_KEY;
    }
  }

  /** Records a document's values, and warns of those that another document had first. */
  #visit(id: Key, isInPartition = (_: Key): boolean => true): void {
    const document = this.#document(id);
    // With an empty id, an entry is just the values.
    for (const values of entriesOf(this.#untruncated, "", document)) {
      if (values === this.#allNull || !isInPartition(values)) continue;
      const firstId = this.#firstIds.get(values);
      if (firstId === undefined) this.#firstIds.set(values, id);
      else if (firstId !== id) this.warnings.add(this.#describe(this.#document(firstId), document));
    }
  }

  #document(id: Key): Document {
    return this.#snapshot.document(this.#collection, id) ?? [];
  }

  #describe(first: Document, second: Document): string {
    const firstName = describeDocument(this.#collection, first[ID]);
    const secondName = describeDocument(this.#collection, second[ID]);
    const shared = describeSharedValues(this.#unique, first, {
      keys: (path) => keysAt(second, path),
    });
    return (
      `${firstName} and ${secondName} both have ${shared}, which a @unique forbids. ` +
      "Change or delete one of them."
    );
  }
}
