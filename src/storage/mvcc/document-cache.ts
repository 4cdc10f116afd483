/**
 * The decoded documents of small collections, which joins fetch over and over. The time of a collection's
 * last change names its state, so they stay good for as long as that does.
 */
import type { Collection, Document, Shape } from "../../model/model.js";
import type { Key } from "../../values/keys.js";
import type { CollectionState } from "./state.js";

/** The most documents of such a collection, and the most bytes that one of them takes when it is stored. */
export const CACHEABLE = { count: 1024, bytes: 1024 };

export interface CachedDocument {
  readonly document: Document;
  readonly bytes: number;
}

/** A JSON value is handed to users' code, which may change it, so it cannot be shared. */
function holdsJson(shape: Shape, seen = new Set<Shape>()): boolean {
  seen.add(shape);
  return shape.fields.some(
    ({ type }) =>
      type.kind === "JSON" ||
      (type.kind === "Embedded" && !seen.has(type) && holdsJson(type, seen)),
  );
}

export class DocumentCache {
  readonly #known = new WeakMap<
    Collection,
    { changedAt: number; documents: Map<Key, CachedDocument> | undefined }
  >();

  /** By id. Undefined if that state's documents are not kept. It must be a committed state. */
  of(
    collection: Collection,
    { count, changedAt }: CollectionState,
  ): Map<Key, CachedDocument> | undefined {
    if (count > CACHEABLE.count) return undefined;
    let known = this.#known.get(collection);
    if (known?.changedAt !== changedAt) {
      known = { changedAt, documents: holdsJson(collection) ? undefined : new Map() };
      this.#known.set(collection, known);
    }
    return known.documents;
  }
}
