/** What one process knows of every collection's columns. */

import { describePart } from "../../model/indexes.js";
import type { Collection } from "../../model/model.js";
import type { Access } from "../lmdb/tables.js";
import { ColumnCache } from "./cache.js";
import { type ColumnState, type Manifest, NO_MANIFEST, type Sizes } from "./manifest.js";
import { damagedColumn, manifestKey, readObject } from "./records.js";
import { CachedSegment } from "./segment.js";
import { ColumnView, type Places, type Segment } from "./segment-set.js";

/** The views that are kept of one collection. Requests that began before a flush still read the older one. */
const KEPT = 2;

const partsOf = new WeakMap<Collection, readonly string[]>();

export class ColumnViews {
  readonly cache: ColumnCache;
  readonly sizes: Sizes;
  /** By the collection's number, then by the manifest's token, oldest first. */
  readonly #views = new Map<number, Map<number, ColumnView>>();

  constructor(cacheSize: number, sizes: Sizes) {
    this.cache = new ColumnCache(cacheSize);
    this.sizes = sizes;
  }

  /** The view of the stored manifest. Its tail may be any. */
  view(access: Access, collection: Collection, { manifest: token }: ColumnState): ColumnView {
    const views = this.#views.get(collection.number) ?? new Map<number, ColumnView>();
    const known = views.get(token);
    if (known) return known;
    const manifest = token === 0 ? NO_MANIFEST : readObject<Manifest>(access, manifestKey(collection));
    if (!manifest) throw damagedColumn(collection);

    const shared = new Map([...views.values()].flatMap(({ cached }) => cached.map((one) => [one.token, one] as const)));
    const cached = manifest.segments.map((info) => {
      const fresh = new CachedSegment(this.cache, collection, info);
      return shared.get(fresh.token) ?? fresh;
    });
    const view = new ColumnView(manifest, cached);
    this.#views.set(collection.number, views.set(token, view));

    for (const oldest of [...views.keys()].slice(0, -KEPT)) views.delete(oldest);
    for (const kept of views.values()) for (const one of kept.cached) shared.delete(one.token);
    for (const gone of shared.values()) gone.evict();
    return view;
  }

  /** The columns that serve the state at `time`. Under another version of Unicode, those of text serve none. */
  placesAt(access: Access, collection: Collection, state: ColumnState, time: number): Places {
    const parts = partsOf.get(collection) ?? collection.columns.map(describePart);
    partsOf.set(collection, parts);
    const places = new Map<string, number>();
    this.view(access, collection, state).manifest.columns.forEach(({ part, readyAt }, place) => {
      const path = collection.columns[place];
      if (path && part === parts[place] && readyAt !== null && readyAt <= time) places.set(path.name, place);
    });
    return places;
  }

  segmentsAt(access: Access, collection: Collection, state: ColumnState, time: number, places: Places): Segment[] {
    let view = this.view(access, collection, state);
    if (!view.agreesWith(access, collection, state)) {
      view = new ColumnView(view.manifest, view.cached);
      this.#views.get(collection.number)?.set(state.manifest, view);
    }
    return view.segmentsAt(access, collection, state, time, places);
  }
}
