import { MAX_WIDTH } from "../model/indexes.js";
import type { Collection, Document } from "../model/model.js";
import type { Snapshot } from "../storage/mvcc/snapshot.js";
import type { Key } from "../values/keys.js";
import { Row } from "./execute/row.js";
import { ALWAYS, type Filter } from "./parse/filter.js";

/** What fetching a document costs, where reading an index entry costs 1. */
export const DOCUMENT_COST = 5;

/** How many of the documents that a query only passes through are remembered. A scan holds no more than this. */
const MAX_PASSED = 4096;
/** How many are remembered that were looked up by a join, and so are likely to be looked up again. */
export const MAX_TARGETS = 65_536;

/** Large documents fill that room sooner. */
const BYTES_EACH = 4096;

/** The documents of a collection that a caller may read. */
export type Visibility = (collection: Collection) => Filter;
const EVERYTHING: Visibility = () => ALWAYS;

/** One caller's view of one snapshot, with what has been learnt about it. A write calls for a new reader. */
export class Reader {
  readonly snapshot: Snapshot;
  readonly #visibility: Visibility;
  /** By collection number, then by id. */
  readonly #documents: Map<Key, Document>[] = [];
  #remembered = 0;
  #memos: Map<Memo<object, unknown>, WeakMap<object, unknown>> | undefined;
  #present: Reader | undefined;

  constructor(snapshot: Snapshot, visibility: Visibility = EVERYTHING) {
    this.snapshot = snapshot;
    this.#visibility = visibility;
  }

  /** A reader of the latest state in the same LMDB transaction. */
  get present(): Reader {
    if (this.snapshot.at === undefined) return this;
    this.#present ??= new Reader(this.snapshot.asOf(undefined), this.#visibility);
    return this.#present;
  }

  /** The work done so far, in the unit of plans' costs. */
  get spent(): number {
    const { indexReads, documentReads } = this.snapshot.cost;
    return indexReads + DOCUMENT_COST * documentReads;
  }

  visibleIn(collection: Collection): Filter {
    return this.#visibility(collection);
  }

  /** A document that is `kept` is not fetched again. */
  document(collection: Collection, id: Key, kept: boolean): Document | undefined {
    return this.#fetch(collection, id, kept ? Number.POSITIVE_INFINITY : MAX_PASSED);
  }

  /** The document with this id, whether or not the caller may read it. */
  row(collection: Collection, id: Key, kept = false): Row | undefined {
    this.snapshot.requireHistory(collection);
    if (id.length > MAX_WIDTH) return undefined;
    const document = this.#fetch(collection, id, kept ? Number.POSITIVE_INFINITY : MAX_TARGETS);
    return document && Row.ofDocument(this, collection, document);
  }

  /** Marks a row as part of a result. */
  keep(row: Row): void {
    row.kept = true;
    if (row.isFetched) this.#remember(row.collection, row.id, row.document);
  }

  /** What `memo` makes of `subject`, made once for this reader. */
  recall<S extends object, T>(memo: Memo<S, T>, subject: S): T {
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

export type Memo<S, T> = (reader: Reader, subject: S) => T;
