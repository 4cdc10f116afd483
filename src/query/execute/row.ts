import { type Collection, type Document, ID, type Index, type Path, type Route } from "../../model/model.js";
import { keysAt, valueAt, valuesAt } from "../../model/paths.js";
import { idOf, isCut, partOf } from "../../storage/btree/entries.js";
import { idKey, idOfKey, type Key, keyOf, valueOfKey } from "../../values/keys.js";
import type { Value } from "../../values/scalars.js";
import type { Reader } from "../reader.js";

/**
 * A document, or an embedded object, as a query sees it. A row that came from an index answers from its entry
 * where it can, and fetches its document only when it cannot. That is all there is to covered reads.
 */
export class Row {
  readonly reader: Reader;
  readonly collection: Collection;
  /** Set on a row that is part of a result, whose document other parts of the request may need again. */
  kept = false;
  /** Empty for a row that did not come from an index. */
  readonly entry: Key;
  readonly #index: Index | undefined;
  #id: Key | undefined;
  #document: Document | undefined;

  private constructor(
    reader: Reader,
    collection: Collection,
    index: Index | undefined,
    entry: Key,
    document?: Document,
  ) {
    this.reader = reader;
    this.collection = collection;
    this.#index = index;
    this.entry = entry;
    this.#document = document;
  }

  static ofEntry(reader: Reader, collection: Collection, index: Index, entry: Key): Row {
    return new Row(reader, collection, index, entry);
  }

  static ofDocument(reader: Reader, collection: Collection, document: Document): Row {
    return new Row(reader, collection, undefined, "", document);
  }

  /** The row of an object that is embedded in this one. */
  embedded(object: Document): Row {
    return Row.ofDocument(this.reader, this.collection, object);
  }

  get id(): Key {
    this.#id ??= this.#index ? idOf(this.#index, this.entry) : idKey(String(this.document[ID]));
    return this.#id;
  }

  get document(): Document {
    this.#document ??= this.reader.document(this.collection, this.id, this.kept);
    if (!this.#document)
      throw new Error(`${this.collection.name} ${idOfKey(this.id)} is in an index, but is not stored`);
    return this.#document;
  }

  get isFetched(): boolean {
    return this.#document !== undefined;
  }

  /** The key of the value at a path with no list on it. */
  key(path: Path): Key {
    return this.#keyInEntry(path) ?? keyOf(path.type, valueAt(this.document, path));
  }

  keys(path: Path): readonly Key[] {
    return path.many ? keysAt(this.document, path) : [this.key(path)];
  }

  /** The value at a path on which only the last field may be a list. */
  value(path: Path): Value {
    const key = this.#document ? undefined : this.#keyInEntry(path);
    const value = key === undefined ? undefined : valueOfKey(path.type, key);
    return value === undefined ? valueAt(this.document, path) : value;
  }

  values(path: Path): readonly Value[] {
    return path.many ? valuesAt(this.document, path) : [this.value(path)];
  }

  /** Whether the entry shows that there is an embedded object at `route`, by holding one of its values. */
  showsObjectAt(route: Route): boolean {
    const parts = this.#document ? [] : (this.#index?.parts ?? []);
    return parts.some((part) => !part.many && part.name.startsWith(`${route.name}.`) && this.value(part) !== null);
  }

  #keyInEntry(path: Path): Key | undefined {
    const index = this.#index;
    if (!index || path.many) return undefined;
    if (path.name === "id") return this.id;
    const position = index.parts.findIndex((part) => part.name === path.name);
    if (position < 0) return undefined;
    const key = partOf(index, this.entry, position);
    return isCut(index, key) ? undefined : key;
  }
}
