/**
 * The changes to a collection's indexed values since its last flush. Each is a record of its own, so a
 * commit appends to the tail and rewrites no segment. Every process follows the records, and finds for
 * itself which rows they end.
 */
import type { Collection, Document } from "../../model/model.js";
import { keysAt, valueAt } from "../../model/paths.js";
import { integerKey, type Key, keyOf } from "../../values/keys.js";
import type { LmdbTransaction } from "../lmdb/tables.js";
import type { Column } from "./column.js";
import type { Cell } from "./column-builder.js";
import { LIVE, type Lifetimes } from "./lifetimes.js";
import { ID_COLUMN } from "./manifest.js";
import {
  type ColumnRecord,
  damagedColumn,
  objectRecord,
  readObject,
  tailPrefix,
} from "./records.js";
import type { StoredSegment } from "./segment.js";

export interface TailChange {
  readonly time: number;
  readonly id: Key;
  /** Whether the document had a row, which this change ends. */
  readonly replaces: boolean;
  /** Its new row. Null if it was deleted. */
  readonly cells: readonly Cell[] | null;
}

/** A stored change has a token. Tails that agree on one change's token agree on all up to it. */
export interface MarkedTailChange extends TailChange {
  readonly mark: number;
}

type StoredChange = readonly [
  mark: number,
  time: number,
  id: Key,
  replaces: boolean,
  cells: TailChange["cells"],
];

export function cellsOf({ columns }: Collection, id: Key, document: Document): Cell[] {
  return columns.map((path, at) => {
    if (at === 0) return id;
    return path.many ? keysAt(document, path) : keyOf(path.type, valueAt(document, path));
  });
}

export function bytesOf(cells: readonly Cell[]): number {
  let bytes = 0;
  for (const cell of cells) bytes += typeof cell === "string" ? cell.length : bytesOf(cell);
  return bytes;
}

/** How many keys of `cell` are not in `other`. */
export function countKeysNotIn(cell: Cell, other: Cell | undefined): number {
  if (typeof cell === "string") return Number(cell !== other);
  const others = new Set(other);
  return cell.filter((key) => !others.has(key)).length;
}

export function changeRecord(
  collection: Collection,
  number: number,
  mark: number,
  change: TailChange,
): ColumnRecord {
  const stored: StoredChange = [mark, change.time, change.id, change.replaces, change.cells];
  return objectRecord(tailPrefix(collection) + integerKey(number), stored);
}

export function readTailChange(
  txn: LmdbTransaction,
  collection: Collection,
  number: number,
): MarkedTailChange {
  const stored = readObject<StoredChange>(txn, tailPrefix(collection) + integerKey(number));
  if (!stored) throw damagedColumn(collection);
  const [mark, time, id, replaces, cells] = stored;
  return { mark, time, id, replaces, cells };
}

/** What changes make of the segments of one manifest: the lifetimes of new rows, and ends of stored ones. */
export class Tail implements Lifetimes {
  readonly starts: number[] = [];
  readonly ends: number[] = [];
  /** For each segment by its place in the manifest, pairs of a row and the time of its end. */
  readonly storedEnds: (number[] | undefined)[] = [];
  /** Each id's latest row. An import replaces none, so ids wait in `#unmapped` until one is looked for. */
  readonly #rows = new Map<Key, number>();
  readonly #unmapped: Key[] = [];
  /** The changes that end a stored row which has not been looked for yet. */
  readonly #unresolved: Pick<TailChange, "id" | "time">[] = [];
  /** For each segment that was searched, a flag on the rows whose ends are stored. */
  readonly #ended: Uint8Array[] = [];

  add({ time, id, replaces, cells }: TailChange): void {
    if (replaces) {
      const row = this.#rowOf(id);
      if (row === undefined) this.#unresolved.push({ id, time });
      else this.ends[row] = time;
    }
    if (!cells) return;
    this.starts.push(time);
    this.ends.push(LIVE);
    this.#unmapped.push(id);
  }

  /** Brings `storedEnds` up to date. */
  resolve(segments: readonly StoredSegment[]): void {
    const ids: Column[] = [];
    for (const { id, time } of this.#unresolved.splice(0)) this.#endStored(segments, ids, id, time);
  }

  #rowOf(id: Key): number | undefined {
    let row = this.starts.length - this.#unmapped.length;
    for (const unmapped of this.#unmapped.splice(0)) this.#rows.set(unmapped, row++);
    return this.#rows.get(id);
  }

  /** `ids` keeps the segments' id columns between calls. */
  #endStored(segments: readonly StoredSegment[], ids: Column[], id: Key, time: number): void {
    for (let at = 0, segment = segments[0]; segment; segment = segments[++at]) {
      if (segment.info.ended === segment.info.rows) continue;
      const column = ids[at] ?? segment.column(ID_COLUMN, "id");
      ids[at] = column;
      if (id < column.low || id > column.high) continue;
      const code = column.lowerBound(id);
      if (column.key(code) !== id) continue;
      // A segment with live rows has each id once.
      const row = column.postings[code] ?? 0;
      if (this.#endedIn(segment, at)[row]) continue;
      const pairs = this.storedEnds[at] ?? [];
      this.storedEnds[at] = pairs;
      pairs.push(row, time);
      return;
    }
  }

  #endedIn(segment: StoredSegment, at: number): Uint8Array {
    if (!this.#ended[at]) {
      const flags = new Uint8Array(segment.info.ended > 0 ? segment.info.rows : 0);
      const pairs = segment.ends();
      for (let pair = 0; pair < pairs.length; pair += 2) flags[pairs[pair] ?? 0] = 1;
      this.#ended[at] = flags;
    }
    return this.#ended[at];
  }
}
