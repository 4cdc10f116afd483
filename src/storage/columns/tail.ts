/**
 * The tail is the log of changes to a collection's indexed values since its last flush. Each change
 * is a small record of its own, so a commit appends to the tail and rewrites no segment.
 *
 * A change says that it ends a document's row, but not where that row is. So the commit searches
 * nothing, and a merge can move rows without touching the tail. Every process replays the records,
 * and finds the ended rows itself, by id.
 */
import type { Collection, Document } from "../../model/model.js";
import { keysAt, valueAt } from "../../model/paths.js";
import { integerKey, type Key, keyOf } from "../../values/keys.js";
import type { LmdbTransaction } from "../lmdb/tables.js";
import type { Column } from "./column.js";
import type { Cell } from "./column-builder.js";
import { LIVE, type Lifetimes } from "./lifetimes.js";
import { ID_COLUMN, isFullyEnded } from "./manifest.js";
import {
  type ColumnRecord,
  corruptColumnError,
  objectRecord,
  readObject,
  tailPrefix,
} from "./records.js";
import type { StoredSegment } from "./segment.js";

export interface TailChange {
  /** The time of the commit. */
  readonly time: number;
  readonly id: Key;
  /** Whether the document had a live row, which this change ends. */
  readonly replaces: boolean;
  /** The document's new row, with a cell for each slot. Null if the document was deleted. */
  readonly cells: readonly Cell[] | null;
}

export interface MarkedTailChange extends TailChange {
  /** A token. Two tails that agree on one change's mark agree on all changes up to it. */
  readonly mark: number;
}

type StoredChange = readonly [
  mark: number,
  time: number,
  id: Key,
  replaces: boolean,
  cells: TailChange["cells"],
];

/** The row of a document: a cell for each of the collection's columns, starting with the id. */
export function cellsOf({ columns }: Collection, id: Key, document: Document): Cell[] {
  return columns.map((path, slot) => {
    if (slot === 0) return id;
    return path.many ? keysAt(document, path) : keyOf(path.type, valueAt(document, path));
  });
}

/** The total length of the keys in `cells`. */
export function bytesOf(cells: readonly Cell[]): number {
  let bytes = 0;
  for (const cell of cells) bytes += typeof cell === "string" ? cell.length : bytesOf(cell);
  return bytes;
}

/** Counts the keys of `cell` that are not in `other`, which is a cell of the same column. */
export function countKeysNotIn(cell: Cell, other: Cell | undefined): number {
  if (typeof cell === "string") return Number(cell !== other);
  const otherKeys = new Set(other);
  return cell.filter((key) => !otherKeys.has(key)).length;
}

/** The record that stores `change` at `index` in the tail. */
export function changeRecord(
  collection: Collection,
  index: number,
  mark: number,
  change: TailChange,
): ColumnRecord {
  const stored: StoredChange = [mark, change.time, change.id, change.replaces, change.cells];
  return objectRecord(tailPrefix(collection) + integerKey(index), stored);
}

/** Reads the change at `index` in the tail. Throws if it is missing or corrupt. */
export function readTailChange(
  txn: LmdbTransaction,
  collection: Collection,
  index: number,
): MarkedTailChange {
  const stored = readObject<StoredChange>(txn, tailPrefix(collection) + integerKey(index));
  if (!stored) throw corruptColumnError(collection);
  const [mark, time, id, replaces, cells] = stored;
  return { mark, time, id, replaces, cells };
}

/** Reads the changes of the tail whose indexes are in `[from, to)`. */
export function readTailChanges(
  txn: LmdbTransaction,
  collection: Collection,
  from: number,
  to: number,
): MarkedTailChange[] {
  return Array.from({ length: to - from }, (_, at) => readTailChange(txn, collection, from + at));
}

/**
 * Replays changes over the segments of one manifest. It tracks the lifetimes of the rows that they
 * add, numbered from 0 in order, and the stored rows that they end. It does not keep their cells.
 */
export class Tail implements Lifetimes {
  readonly starts: number[] = [];
  readonly ends: number[] = [];
  /** The end pairs of stored rows, by their segment's index in the manifest. See `resolve`. */
  readonly storedEnds: (number[] | undefined)[] = [];
  /** Each id's latest row in the tail, except for the rows still in `#unmappedIds`. */
  readonly #rowById = new Map<Key, number>();
  /** The ids of the newest rows. An import replaces no row, and so never pays for the map. */
  readonly #unmappedIds: Key[] = [];
  /** The changes that end a stored row which has not been located yet. */
  readonly #unresolved: Pick<TailChange, "id" | "time">[] = [];
  /** For each segment in which an id was found, a 1 for each row whose end is already stored. */
  readonly #endedFlags: Uint8Array[] = [];

  /** Changes must be added in the order in which they were made. */
  add({ time, id, replaces, cells }: TailChange): void {
    if (replaces) {
      const row = this.#latestRowOf(id);
      if (row === undefined) this.#unresolved.push({ id, time });
      else this.ends[row] = time;
    }
    if (!cells) return;
    this.starts.push(time);
    this.ends.push(LIVE);
    this.#unmappedIds.push(id);
  }

  /**
   * Brings `storedEnds` up to date with the changes added so far. `segments` must be those of the
   * manifest, in order. If it throws, ends have been lost, and this object must be discarded.
   */
  resolve(segments: readonly StoredSegment[]): void {
    const idColumns: Column[] = [];
    const unresolved = this.#unresolved.splice(0);
    for (const { id, time } of unresolved) this.#endStoredRow(segments, idColumns, id, time);
  }

  #latestRowOf(id: Key): number | undefined {
    const newIds = this.#unmappedIds.splice(0);
    let row = this.starts.length - newIds.length;
    for (const newId of newIds) this.#rowById.set(newId, row++);
    return this.#rowById.get(id);
  }

  /** Finds the live row of `id`, and ends it. `idColumns` caches open columns between calls. */
  #endStoredRow(
    segments: readonly StoredSegment[],
    idColumns: Column[],
    id: Key,
    time: number,
  ): void {
    for (let index = 0; index < segments.length; index++) {
      const segment = segments[index];
      if (!segment || isFullyEnded(segment.info)) continue;
      const column = idColumns[index] ?? segment.column(ID_COLUMN, "id");
      idColumns[index] = column;
      if (id < column.low || id > column.high) continue;
      const code = column.lowerBound(id);
      if (column.key(code) !== id) continue;
      // A segment with live rows has each id once, so a code is also an index into the postings.
      const row = column.postings[code] ?? 0;
      if (this.#endedFlagsOf(segment, index)[row]) continue;
      const pairs = this.storedEnds[index] ?? [];
      this.storedEnds[index] = pairs;
      pairs.push(row, time);
      return;
    }
  }

  #endedFlagsOf(segment: StoredSegment, index: number): Uint8Array {
    if (!this.#endedFlags[index]) {
      const flags = new Uint8Array(segment.info.ended > 0 ? segment.info.rows : 0);
      const pairs = segment.endPairs();
      for (let at = 0; at < pairs.length; at += 2) flags[pairs[at] ?? 0] = 1;
      this.#endedFlags[index] = flags;
    }
    return this.#endedFlags[index];
  }
}

/** Whether two cells have the same keys, in any order. */
export const areEqualCells = (a: Cell, b: Cell): boolean =>
  countKeysNotIn(a, b) + countKeysNotIn(b, a) === 0;
