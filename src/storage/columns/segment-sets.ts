/** What one process knows of every collection's columns. */

import { keySignatureOf } from "../../model/indexes.js";
import type { Collection } from "../../model/model.js";
import type { LmdbTransaction } from "../lmdb/tables.js";
import { ColumnCache } from "./cache.js";
import { type ColumnState, type Manifest, NO_MANIFEST, type SegmentSizes } from "./manifest.js";
import { damagedColumn, manifestKey, readObject } from "./records.js";
import { CachedSegment } from "./segment.js";
import { type ColumnSlots, type Segment, SegmentSet } from "./segment-set.js";

/** The views that are kept of one collection. Requests that began before a flush still read the older one. */
const KEPT = 2;

const partsOf = new WeakMap<Collection, readonly string[]>();

export class SegmentSets {
  readonly cache: ColumnCache;
  readonly sizes: SegmentSizes;
  /** By the collection's number, then by the manifest's token, oldest first. */
  readonly #segmentSets = new Map<number, Map<number, SegmentSet>>();

  constructor(cacheSize: number, sizes: SegmentSizes) {
    this.cache = new ColumnCache(cacheSize);
    this.sizes = sizes;
  }

  /** The view of the stored manifest. Its tail may be any. */
  get(txn: LmdbTransaction, collection: Collection, { manifest: token }: ColumnState): SegmentSet {
    const segmentSets = this.#segmentSets.get(collection.number) ?? new Map<number, SegmentSet>();
    const known = segmentSets.get(token);
    if (known) return known;
    const manifest = token === 0 ? NO_MANIFEST : readObject<Manifest>(txn, manifestKey(collection));
    if (!manifest) throw damagedColumn(collection);

    const shared = new Map(
      [...segmentSets.values()].flatMap(({ cached }) =>
        cached.map((one) => [one.token, one] as const),
      ),
    );
    const cached = manifest.segments.map((info) => {
      const fresh = new CachedSegment(this.cache, collection, info);
      return shared.get(fresh.token) ?? fresh;
    });
    const view = new SegmentSet(manifest, cached);
    this.#segmentSets.set(collection.number, segmentSets.set(token, view));

    for (const oldest of [...segmentSets.keys()].slice(0, -KEPT)) segmentSets.delete(oldest);
    for (const kept of segmentSets.values()) {
      for (const one of kept.cached) shared.delete(one.token);
    }
    for (const gone of shared.values()) gone.evict();
    return view;
  }

  /** The columns that serve the state at `time`. Under another version of Unicode, those of text serve none. */
  slotsAt(
    txn: LmdbTransaction,
    collection: Collection,
    state: ColumnState,
    time: number,
  ): ColumnSlots {
    const parts = partsOf.get(collection) ?? collection.columns.map(keySignatureOf);
    partsOf.set(collection, parts);
    const places = new Map<string, number>();
    this.get(txn, collection, state).manifest.columns.forEach(({ part, readyAt }, place) => {
      const path = collection.columns[place];
      if (path && part === parts[place] && readyAt !== null && readyAt <= time) {
        places.set(path.name, place);
      }
    });
    return places;
  }

  segmentsAt(
    txn: LmdbTransaction,
    collection: Collection,
    state: ColumnState,
    time: number,
    places: ColumnSlots,
  ): Segment[] {
    let view = this.get(txn, collection, state);
    if (!view.agreesWith(txn, collection, state)) {
      view = new SegmentSet(view.manifest, view.cached);
      this.#segmentSets.get(collection.number)?.set(state.manifest, view);
    }
    return view.segmentsAt(txn, collection, state, time, places);
  }
}
