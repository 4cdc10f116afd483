/**
 * A collection's rows under one manifest, as queries see them: the stored segments, and then the
 * tail, cut into small segments in memory. So a query deals with only one kind of thing.
 *
 * All the snapshots of a process that have this manifest share one set, which follows the longest
 * tail that any of them has seen. An older snapshot reads the set as it would read any past: the
 * changes that it must not see have later times, so the ordinary visibility rules hide them.
 */
import type { Collection, Path } from "../../model/model.js";
import type { LmdbTransaction } from "../lmdb/tables.js";
import type { Column } from "./column.js";
import { type Cell, columnOf } from "./column-builder.js";
import { type ColumnState, isFullyEnded, type Manifest } from "./manifest.js";
import { type CachedSegment, StoredSegment } from "./segment.js";
import { type MarkedTailChange, readTailChange, readTailChanges, Tail } from "./tail.js";
import { hiddenTailRows, type RowSet, RowVisibility } from "./visibility.js";

/** A segment as it is at one time. */
export interface Segment {
  /** The number of rows, including the hidden ones. */
  readonly size: number;
  /** The rows that are not visible at that time, if there are any. It is never all of them. */
  readonly hidden: RowSet | undefined;
  /** Returns undefined if `path` has no column that can be read at that time. */
  column(path: Path): Column | undefined;
}

/** The columns that can be read at some time: each one's slot, by the name of its path. */
export type ColumnSlots = ReadonlyMap<string, number>;

/** Consecutive rows of the tail, which are queried as one segment. */
interface TailChunk {
  readonly rows: readonly (readonly Cell[])[];
  /** By slot. A column is built when a query first asks for it. */
  readonly columns: Column[];
}

/** Chunks are small because the last one's columns are built again after every new row. */
const CHUNK_ROWS = 256;

const NO_ENDS: readonly number[] = [];

/** A stored segment or a chunk of the tail, which opens its columns on demand. */
class VisibleSegment implements Segment {
  readonly size: number;
  readonly hidden: RowSet | undefined;
  readonly #slots: ColumnSlots;
  readonly #open: (slot: number, path: Path) => Column;
  /** The columns opened so far, by slot. */
  readonly #columns: Column[];

  constructor(
    size: number,
    hidden: RowSet | undefined,
    slots: ColumnSlots,
    columns: Column[],
    open: (slot: number, path: Path) => Column,
  ) {
    this.size = size;
    this.hidden = hidden;
    this.#slots = slots;
    this.#columns = columns;
    this.#open = open;
  }

  column(path: Path): Column | undefined {
    const slot = this.#slots.get(path.name);
    if (slot === undefined) return undefined;
    this.#columns[slot] ??= this.#open(slot, path);
    return this.#columns[slot];
  }
}

export class SegmentSet {
  readonly manifest: Manifest;
  /** In the order of the manifest's segments, as are `#visibilities`. */
  readonly cached: readonly CachedSegment[];
  #visibilities: readonly RowVisibility[];
  #tail = new Tail();
  /** The changes replayed so far. The last ones may be of a transaction that was then aborted. */
  #changes: MarkedTailChange[] = [];
  /** Every chunk but the last has `CHUNK_ROWS` rows. */
  #chunks: TailChunk[] = [];

  constructor(manifest: Manifest, cached: readonly CachedSegment[]) {
    this.manifest = manifest;
    this.cached = cached;
    this.#visibilities = cached.map(() => new RowVisibility());
  }

  /** The manifest's segments, in order, to be read through `txn`. */
  storedSegments(txn: LmdbTransaction, collection: Collection): StoredSegment[] {
    return this.manifest.segments.flatMap((info, index) => {
      const cached = this.cached[index];
      return cached ? new StoredSegment(txn, collection, info, cached) : [];
    });
  }

  /**
   * Whether the tail of `state` and the replayed tail agree as far as both go. They can diverge
   * when this set has replayed the changes of a transaction that was then aborted.
   */
  agreesWith(txn: LmdbTransaction, collection: Collection, state: ColumnState): boolean {
    const overlap = Math.min(state.tail, this.#changes.length);
    if (overlap === 0) return true;
    const storedMark =
      overlap === state.tail ? state.mark : readTailChange(txn, collection, overlap - 1).mark;
    return this.#changes[overlap - 1]?.mark === storedMark;
  }

  /** The segments that have a visible row at `readTime`. The set must agree with `state`. */
  segmentsAt(
    txn: LmdbTransaction,
    collection: Collection,
    state: ColumnState,
    readTime: number,
    slots: ColumnSlots,
  ): Segment[] {
    const stored = this.storedSegments(txn, collection);
    this.#catchUp(txn, collection, state, stored);
    // Stop short of the first replayed change that `state` lacks. If its transaction was aborted,
    // later commits may have passed its time, so `readTime` alone would not hide it.
    const firstUnseen = this.#changes[state.tail];
    const time = firstUnseen ? Math.min(readTime, firstUnseen.time - 1) : readTime;

    const segments: Segment[] = [];
    for (const [index, segment] of stored.entries()) {
      const { info } = segment;
      if (time < info.firstStart || (isFullyEnded(info) && time >= info.lastEnd)) continue;
      const tailEnds = this.#tail.storedEnds[index] ?? NO_ENDS;
      const hidden = this.#visibilities[index]?.hiddenAt(segment, tailEnds, time);
      const open = (slot: number, { name }: Path): Column =>
        segment.column(this.manifest.columns[slot]?.number ?? 0, name);
      segments.push(new VisibleSegment(info.rows, hidden, slots, [], open));
    }
    for (const [index, { rows, columns }] of this.#chunks.entries()) {
      const open = (slot: number): Column => columnOf(rows.map((cells) => cells[slot] ?? []));
      const hidden = hiddenTailRows(this.#tail, index * CHUNK_ROWS, rows.length, time);
      segments.push(new VisibleSegment(rows.length, hidden, slots, columns, open));
    }
    return segments.filter(({ size, hidden }) => hidden?.rows.length !== size);
  }

  /** Replays the changes of `state` that this set has not seen yet. */
  #catchUp(
    txn: LmdbTransaction,
    collection: Collection,
    state: ColumnState,
    stored: readonly StoredSegment[],
  ): void {
    if (state.tail <= this.#changes.length) return;
    const changes = readTailChanges(txn, collection, this.#changes.length, state.tail);
    for (const change of changes) this.#tail.add(change);
    try {
      this.#tail.resolve(stored);
    } catch (error) {
      // The tail is half replayed, so the next reader has to start over.
      this.#forgetTail();
      throw error;
    }
    this.#changes.push(...changes);
    this.#appendRows(changes.flatMap(({ cells }) => (cells ? [cells] : [])));
  }

  #appendRows(added: TailChunk["rows"]): void {
    if (added.length === 0) return;
    // Running queries may hold the last chunk, so it is replaced instead of extended.
    const last = this.#chunks.pop();
    const rows = last ? last.rows.concat(added) : added;
    for (let from = 0; from < rows.length; from += CHUNK_ROWS) {
      this.#chunks.push({ rows: rows.slice(from, from + CHUNK_ROWS), columns: [] });
    }
  }

  #forgetTail(): void {
    this.#tail = new Tail();
    this.#changes = [];
    this.#chunks = [];
    this.#visibilities = this.cached.map(() => new RowVisibility());
  }
}
