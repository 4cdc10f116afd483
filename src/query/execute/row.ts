/** What queries give, and what they ask of the request that runs them. */

import { describeDocument } from "../../model/documents/plain.js";
import { type Collection, type Document, ID, type Path, type Route } from "../../model/model.js";
import { keysAt, valueAt, valuesAt } from "../../model/paths.js";
import { PAUSE, type Task } from "../../runtime/tasks.js";
import type { Snapshot } from "../../storage/mvcc/snapshot.js";
import { unavailable } from "../../values/errors.js";
import { idKey, idOfKey, type Key, keyOf, NULL_KEY, valueOfKey } from "../../values/keys.js";
import type { Value } from "../../values/scalars.js";
import type { Filter } from "../logical/filter.js";
import type { Query } from "../logical/query.js";

/** One caller's view of one snapshot, with what has been learnt about it. A write calls for a new reader. */
export interface Reader {
  readonly snapshot: Snapshot;
  /** A reader of the latest state in the same LMDB transaction. */
  readonly present: Reader;
  /** The documents of a collection that the caller may read. */
  readFilter(collection: Collection): Filter;
  /** The rows of a query, in order, for as long as they are taken, whether or not the caller may read them. */
  select(query: Query): RowStream;
  /** A document that is `kept` is not fetched again. */
  document(collection: Collection, id: Key, kept: boolean): Document | undefined;
  /** The document with this id, whether or not the caller may read it. */
  row(collection: Collection, id: Key, kept?: boolean): Row | undefined;
  /** Marks a row as part of a result. */
  retain(row: Row): void;
  /** What `memo` makes of `subject`, made once for this reader. */
  memoize<S extends object, T>(memo: Memo<S, T>, subject: S): T;
}

export type Memo<S, T> = (reader: Reader, subject: S) => T;

export type RowBatch = readonly Row[];

/** Rows, a batch at a time. Each step does a bounded amount of work, so a batch may be empty. */
export type RowStream = Generator<RowBatch, void, void>;

/** The first `limit` rows. */
export function* take(rows: RowStream, limit: number): Task<Row[]> {
  const taken: Row[] = [];
  for (const batch of rows) {
    for (const row of batch) {
      if (taken.push(row) >= limit) return taken;
    }
    yield PAUSE;
  }
  return taken;
}

/** The keys that an index holds of some rows: a segment's columns, or a batch of a B-tree's entries. */
export interface CoveringIndex {
  /** Undefined if it does not hold that one. It always holds the id. */
  key(path: Path, row: number): Key | undefined;
  /** Shared by the rows of one query. Once one has needed its document, the others will, so they ask it first. */
  readonly hint: { fetches: boolean };
}

/**
 * A document, or an embedded object, as a query sees it. A row that came from an index answers from that
 * where it can, and fetches its document only when it cannot. That is all there is to covered reads.
 */
export class Row {
  readonly reader: Reader;
  readonly collection: Collection;
  /** Its place in its cover. */
  readonly number: number;
  /** Set on a row that is part of a result, whose document other parts of the request may need again. */
  retained = false;
  readonly #cover: CoveringIndex | undefined;
  #id: Key | undefined;
  #document: Document | undefined;

  private constructor(
    reader: Reader,
    collection: Collection,
    cover: CoveringIndex | undefined,
    number: number,
    document?: Document,
  ) {
    this.reader = reader;
    this.collection = collection;
    this.#cover = cover;
    this.number = number;
    this.#document = document;
  }

  static covered(
    reader: Reader,
    collection: Collection,
    cover: CoveringIndex,
    number: number,
  ): Row {
    return new Row(reader, collection, cover, number);
  }

  static ofDocument(reader: Reader, collection: Collection, document: Document): Row {
    return new Row(reader, collection, undefined, 0, document);
  }

  /** The row of an object that is embedded in this one. */
  embedded(object: Document): Row {
    return Row.ofDocument(this.reader, this.collection, object);
  }

  get id(): Key {
    this.#id ??=
      this.#cover?.key(this.collection.id, this.number) ?? idKey(String(this.document[ID]));
    return this.#id;
  }

  get document(): Document {
    if (this.#document) return this.#document;
    if (this.#cover && this.retained) this.#cover.hint.fetches = true;
    this.#document = this.reader.document(this.collection, this.id, this.retained);
    if (this.#document) return this.#document;
    throw unavailable(
      `${describeDocument(this.collection, idOfKey(this.id))} is in an index, but is not stored. Run sortiedb check.`,
    );
  }

  get isFetched(): boolean {
    return this.#document !== undefined;
  }

  /** The key of the value at a path with no list on it. */
  key(path: Path): Key {
    return this.#coveredKey(path) ?? keyOf(path.type, valueAt(this.document, path));
  }

  keys(path: Path): readonly Key[] {
    return path.many ? keysAt(this.document, path) : [this.key(path)];
  }

  /** The value at a path on which only the last field may be a list. */
  value(path: Path): Value {
    const key =
      this.#document || (this.retained && this.#cover?.hint.fetches)
        ? undefined
        : this.#coveredKey(path);
    const value = key === undefined ? undefined : valueOfKey(path.type, key);
    return value === undefined ? valueAt(this.document, path) : value;
  }

  values(path: Path): readonly Value[] {
    return path.many ? valuesAt(this.document, path) : [this.value(path)];
  }

  /** Whether an index shows that there is an embedded object at `route`, by holding one of its values. */
  showsObjectAt(route: Route): boolean {
    const paths = this.#document ? [] : this.collection.columns;
    return paths.some(
      (path) =>
        path.name.startsWith(`${route.name}.`) && (this.#coveredKey(path) ?? NULL_KEY) !== NULL_KEY,
    );
  }

  #coveredKey(path: Path): Key | undefined {
    if (!this.#cover || path.many) return undefined;
    return path.name === "id" ? this.id : this.#cover.key(path, this.number);
  }
}
