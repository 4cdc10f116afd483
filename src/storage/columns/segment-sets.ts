/**
 * The entry point for reading columns: a process's segment sets for every collection, and their
 * cache. A set is found by its manifest's token, so a commit invalidates nothing. A snapshot that
 * sees a new token loads a new set, which inherits the cached segments that it still lists.
 */
import { keySignatureOf } from "../../model/indexes.js";
import type { Collection } from "../../model/model.js";
import type { LmdbTransaction } from "../lmdb/tables.js";
import { ColumnCache } from "./cache.js";
import { type ColumnState, type Manifest, NO_MANIFEST, type SegmentSizes } from "./manifest.js";
import { corruptColumnError, manifestKey, readObject } from "./records.js";
import { CachedSegment } from "./segment.js";
import { type ColumnSlots, type Segment, SegmentSet } from "./segment-set.js";

/** The sets kept for each collection. Requests that began before a flush still read the older. */
const KEPT_SETS = 2;

/** The key signature that this process gives each of a collection's columns, by slot. */
const keySignatures = new WeakMap<Collection, readonly string[]>();

export class SegmentSets {
  readonly cache: ColumnCache;
  readonly sizes: SegmentSizes;
  /** By the collection's number, and then by the manifest's token, in the order of loading. */
  readonly #sets = new Map<number, Map<number, SegmentSet>>();

  constructor(cacheSize: number, sizes: SegmentSizes) {
    this.cache = new ColumnCache(cacheSize);
    this.sizes = sizes;
  }

  /** The set for the manifest of `state`. It may have replayed another tail than that state's. */
  get(txn: LmdbTransaction, collection: Collection, state: ColumnState): SegmentSet {
    const token = state.manifest;
    const sets = this.#sets.get(collection.number) ?? new Map<number, SegmentSet>();
    const loaded = sets.get(token);
    if (loaded) return loaded;
    const manifest = token === 0 ? NO_MANIFEST : readObject<Manifest>(txn, manifestKey(collection));
    if (!manifest) throw corruptColumnError(collection);

    const before = cachedSegmentsOf(sets);
    const cached = manifest.segments.map((info) => {
      const fresh = new CachedSegment(this.cache, collection, info);
      return before.get(fresh.token) ?? fresh;
    });
    const set = new SegmentSet(manifest, cached);
    sets.set(token, set);
    this.#sets.set(collection.number, sets);

    // Drop the oldest sets, and evict the segments that only they listed.
    for (const oldToken of [...sets.keys()].slice(0, -KEPT_SETS)) sets.delete(oldToken);
    const after = cachedSegmentsOf(sets);
    for (const segment of before.values()) {
      if (!after.has(segment.token)) segment.evict();
    }
    return set;
  }

  /**
   * The columns that can be read at `time`: those that were ready by then, and whose keys are the
   * ones this process would make. Text columns built under another version of Unicode are not.
   */
  slotsAt(
    txn: LmdbTransaction,
    collection: Collection,
    state: ColumnState,
    time: number,
  ): ColumnSlots {
    const signatures = keySignatures.get(collection) ?? collection.columns.map(keySignatureOf);
    keySignatures.set(collection, signatures);
    const { manifest } = this.get(txn, collection, state);
    const slots = new Map<string, number>();
    manifest.columns.forEach(({ part, readyAt }, slot) => {
      const path = collection.columns[slot];
      const isReady = readyAt !== null && readyAt <= time;
      if (path && isReady && part === signatures[slot]) slots.set(path.name, slot);
    });
    return slots;
  }

  /** The segments that have a visible row at `time`, with the columns in `slots`. */
  segmentsAt(
    txn: LmdbTransaction,
    collection: Collection,
    state: ColumnState,
    time: number,
    slots: ColumnSlots,
  ): Segment[] {
    let set = this.get(txn, collection, state);
    if (!set.agreesWith(txn, collection, state)) {
      // The tails have diverged. Keep the cached segments, and replay this one from its start.
      set = new SegmentSet(set.manifest, set.cached);
      this.#sets.get(collection.number)?.set(state.manifest, set);
    }
    return set.segmentsAt(txn, collection, state, time, slots);
  }
}

/** Every segment that one of `sets` lists, by its token. */
function cachedSegmentsOf(sets: ReadonlyMap<number, SegmentSet>): Map<number, CachedSegment> {
  const segments = new Map<number, CachedSegment>();
  for (const { cached } of sets.values()) {
    for (const segment of cached) segments.set(segment.token, segment);
  }
  return segments;
}
