/** The way into this layer: a reader remembers the documents that it has fetched, and runs queries. */

import { MAX_PART_BYTES } from "../../model/indexes.js";
import type { Collection, Document } from "../../model/model.js";
import type { Snapshot } from "../../storage/mvcc/snapshot.js";
import type { Key } from "../../values/keys.js";
import { ALWAYS, type Filter } from "../logical/filter.js";
import type { Query } from "../logical/query.js";
import { type Memo, type Reader, Row, type RowStream } from "./row.js";
import { select } from "./select.js";

/** How many of the documents that a query only passes through are remembered. A scan holds no more than this. */
const MAX_PASSED = 4096;
/** How many are remembered that were looked up by a join, and so are likely to be looked up again. */
const MAX_TARGETS = 65_536;

/** Large documents fill that room sooner. */
const BYTES_EACH = 4096;

/** The documents of a collection that a caller may read. */
export type ReadFilters = (collection: Collection) => Filter;
const EVERYTHING: ReadFilters = () => ALWAYS;

export class SnapshotReader implements Reader {
  readonly snapshot: Snapshot;
  readonly #visibility: ReadFilters;
  /** By collection number, then by id. */
  readonly #documents: Map<Key, Document>[] = [];
  #remembered = 0;
  #memos: Map<Memo<object, unknown>, WeakMap<object, unknown>> | undefined;
  #present: Reader | undefined;

  constructor(snapshot: Snapshot, visibility: ReadFilters = EVERYTHING) {
    this.snapshot = snapshot;
    this.#visibility = visibility;
  }

  get present(): Reader {
    if (this.snapshot.at === undefined) return this;
    this.#present ??= new SnapshotReader(this.snapshot.asOf(undefined), this.#visibility);
    return this.#present;
  }

  select(query: Query): RowStream {
    return select(this, query);
  }

  readFilter(collection: Collection): Filter {
    return this.#visibility(collection);
  }

  document(collection: Collection, id: Key, kept: boolean): Document | undefined {
    return this.#fetch(collection, id, kept ? Number.POSITIVE_INFINITY : MAX_PASSED);
  }

  row(collection: Collection, id: Key, kept = false): Row | undefined {
    this.snapshot.requireHistory(collection);
    if (id.length > MAX_PART_BYTES) return undefined;
    const document = this.#fetch(collection, id, kept ? Number.POSITIVE_INFINITY : MAX_TARGETS);
    return document && Row.ofDocument(this, collection, document);
  }

  retain(row: Row): void {
    row.retained = true;
    if (row.isFetched) this.#remember(row.collection, row.id, row.document);
  }

  memoize<S extends object, T>(memo: Memo<S, T>, subject: S): T {
    this.#memos ??= new Map();
    // A map cannot say that each memo's values are of that memo's type.
    const key = memo as Memo<object, unknown>;
    const known = this.#memos.get(key) ?? new WeakMap();
    this.#memos.set(key, known);
    if (!known.has(subject)) known.set(subject, memo(this, subject));
    return known.get(subject) as T;
  }

  /** Remembers the document, unless there are `room` of them already. */
  #fetch(collection: Collection, id: Key, room: number): Document | undefined {
    const known = this.#documents[collection.number]?.get(id);
    if (known) return known;
    const document = this.snapshot.document(collection, id);
    const fits = this.#remembered < room && this.snapshot.bytesRead < room * BYTES_EACH;
    if (document && fits) this.#remember(collection, id, document);
    return document;
  }

  #remember(collection: Collection, id: Key, document: Document): void {
    const documents = this.#documents[collection.number] ?? new Map<Key, Document>();
    this.#documents[collection.number] = documents.set(id, document);
    this.#remembered++;
  }
}
