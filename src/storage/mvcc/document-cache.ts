/**
 * A cache of the decoded documents of small collections, which joins fetch over and over. The time
 * of a collection's last change identifies its contents, so the cache needs no invalidation by
 * writers, in this process or any other.
 */
import type { Collection, Document, Shape } from "../../model/model.js";
import type { Key } from "../../values/keys.js";
import type { CollectionState } from "./state.js";

/** The most documents that a cached collection has, and the most stored bytes of a cached one. */
export const CACHEABLE = { count: 1024, bytes: 1024 };

export interface CachedDocument {
  readonly document: Document;
  /** Its stored size. */
  readonly bytes: number;
}

interface CachedCollection {
  readonly changedAt: number;
  /** Undefined if the collection's documents cannot be shared. */
  readonly documents: Map<Key, CachedDocument> | undefined;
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
  /** A schema change makes new `Collection` objects, which leaves the old entries unreachable. */
  readonly #collections = new WeakMap<Collection, CachedCollection>();

  /**
   * Returns the documents that are cached for a committed state, by id, for the caller to read and
   * add to. Those of any other state are evicted. Undefined if the collection is not cacheable.
   */
  of(
    collection: Collection,
    { count, changedAt }: CollectionState,
  ): Map<Key, CachedDocument> | undefined {
    if (count > CACHEABLE.count) return undefined;
    let cached = this.#collections.get(collection);
    if (cached?.changedAt !== changedAt) {
      cached = { changedAt, documents: holdsJson(collection) ? undefined : new Map() };
      this.#collections.set(collection, cached);
    }
    return cached.documents;
  }
}
