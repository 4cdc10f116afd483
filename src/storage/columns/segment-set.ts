/**
 * A collection's rows under one manifest: its stored segments, and its tail as small segments in memory.
 * So a query knows one kind of thing. The snapshots of a process share a view. One that is older than
 * the view's tail reads it as it reads any past: the later changes have later times.
 */

import type { Collection, Path } from "../../model/model.js";
import type { LmdbTransaction } from "../lmdb/tables.js";
import type { Column } from "./column.js";
import { type Cell, columnOf } from "./column-builder.js";
import type { ColumnState, Manifest } from "./manifest.js";
import { type CachedSegment, StoredSegment } from "./segment.js";
import { type MarkedTailChange, readTailChange, Tail } from "./tail.js";
import { hiddenTailRows, type RowSet, RowVisibility } from "./visibility.js";

/** The rows of a segment in one state. */
export interface Segment {
  /** The number of rows, the hidden ones too. */
  readonly size: number;
  /** The rows that this state does not hold. They are never all of them. */
  readonly hidden: RowSet | undefined;
  /** Undefined if no column serves `path` in this state. */
  column(path: Path): Column | undefined;
}

/** The columns that serve a state: by the name of the path, the place in the manifest. */
export type ColumnSlots = ReadonlyMap<string, number>;

/** The rows of the tail in one segment. The last is encoded anew after each change, so they are few. */
const CHUNK = 256;

const NO_ENDS: readonly number[] = [];

class VisibleSegment implements Segment {
  readonly size: number;
  readonly hidden: RowSet | undefined;
  readonly #places: ColumnSlots;
  readonly #open: (place: number, path: Path) => Column;
  readonly #columns: Column[];

  constructor(
    size: number,
    hidden: RowSet | undefined,
    places: ColumnSlots,
    columns: Column[],
    open: (place: number, path: Path) => Column,
  ) {
    this.size = size;
    this.hidden = hidden;
    this.#places = places;
    this.#columns = columns;
    this.#open = open;
  }

  column(path: Path): Column | undefined {
    const place = this.#places.get(path.name);
    if (place === undefined) return undefined;
    this.#columns[place] ??= this.#open(place, path);
    return this.#columns[place];
  }
}

export class SegmentSet {
  readonly manifest: Manifest;
  /** In the order of the manifest's segments. */
  readonly cached: readonly CachedSegment[];
  #visibilities: readonly RowVisibility[];
  #tail = new Tail();
  /** The changes that the tail has taken in. The last may be of a transaction that was then aborted. */
  #changes: MarkedTailChange[] = [];
  #chunks: { readonly rows: readonly (readonly Cell[])[]; readonly columns: Column[] }[] = [];

  constructor(manifest: Manifest, cached: readonly CachedSegment[]) {
    this.manifest = manifest;
    this.cached = cached;
    this.#visibilities = cached.map(() => new RowVisibility());
  }

  stored(txn: LmdbTransaction, collection: Collection): StoredSegment[] {
    return this.manifest.segments.flatMap((info, at) => {
      const cached = this.cached[at];
      return cached ? new StoredSegment(txn, collection, info, cached) : [];
    });
  }

  /** Whether the stored tail and this one agree as far as both go. */
  agreesWith(txn: LmdbTransaction, collection: Collection, { tail, mark }: ColumnState): boolean {
    const shared = Math.min(tail, this.#changes.length);
    if (shared === 0) return true;
    return (
      this.#changes[shared - 1]?.mark ===
      (shared === tail ? mark : readTailChange(txn, collection, shared - 1).mark)
    );
  }

  /** The segments that hold rows at a time. The view must agree with `state`. */
  segmentsAt(
    txn: LmdbTransaction,
    collection: Collection,
    state: ColumnState,
    asked: number,
    places: ColumnSlots,
  ): Segment[] {
    const stored = this.stored(txn, collection);
    this.#follow(txn, collection, state, stored);
    const time = Math.min(asked, (this.#changes[state.tail]?.time ?? Number.POSITIVE_INFINITY) - 1);
    const segments: Segment[] = [];
    for (const [at, segment] of stored.entries()) {
      const { rows, ended, firstStart, lastEnd } = segment.info;
      if (time < firstStart || (ended === rows && time >= lastEnd)) continue;
      const hidden = this.#visibilities[at]?.hiddenAt(
        segment,
        this.#tail.storedEnds[at] ?? NO_ENDS,
        time,
      );
      const open = (place: number, { name }: Path): Column =>
        segment.column(this.manifest.columns[place]?.number ?? 0, name);
      segments.push(new VisibleSegment(rows, hidden, places, [], open));
    }
    for (const [at, { rows, columns }] of this.#chunks.entries()) {
      const open = (place: number): Column => columnOf(rows.map((cells) => cells[place] ?? []));
      const hidden = hiddenTailRows(this.#tail, at * CHUNK, rows.length, time);
      segments.push(new VisibleSegment(rows.length, hidden, places, columns, open));
    }
    return segments.filter(({ size, hidden }) => hidden?.rows.length !== size);
  }

  #follow(
    txn: LmdbTransaction,
    collection: Collection,
    state: ColumnState,
    stored: readonly StoredSegment[],
  ): void {
    const known = this.#changes.length;
    if (state.tail <= known) return;
    const changes = Array.from({ length: state.tail - known }, (_, at) =>
      readTailChange(txn, collection, known + at),
    );
    for (const change of changes) this.#tail.add(change);
    try {
      this.#tail.resolve(stored);
    } catch (error) {
      [this.#tail, this.#changes, this.#chunks] = [new Tail(), [], []];
      this.#visibilities = this.cached.map(() => new RowVisibility());
      throw error;
    }
    this.#changes.push(...changes);
    const rows = changes.flatMap(({ cells }) => (cells ? [cells] : []));
    // Queries may hold the last chunk, so it is replaced and not changed.
    if (rows.length > 0) rows.unshift(...(this.#chunks.pop()?.rows ?? []));
    for (let at = 0; at < rows.length; at += CHUNK) {
      this.#chunks.push({ rows: rows.slice(at, at + CHUNK), columns: [] });
    }
  }
}
