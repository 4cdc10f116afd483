/**
 * The changes to a collection's indexed values since its last flush. Each is a record of its own, so a
 * commit appends to the tail and rewrites no segment. Every process follows the records, and finds for
 * itself which rows they end.
 */
import type { Collection, Document } from "../../model/model.js";
import { keysAt, valueAt } from "../../model/paths.js";
import { integerKey, type Key, keyOf } from "../../values/keys.js";
import type { Access } from "../lmdb/tables.js";
import type { Cell, Column } from "./column.js";
import { LIVE, type RowVersion } from "./draft.js";
import { ID_COLUMN } from "./manifest.js";
import { type ColumnRecord, damagedColumn, objectRecord, readObject, tailPrefix } from "./records.js";
import type { StoredSegment } from "./segment.js";

export interface Change {
  readonly time: number;
  readonly id: Key;
  /** Whether the document had a row, which this change ends. */
  readonly replaces: boolean;
  /** Its new row. Null if it was deleted. */
  readonly cells: readonly Cell[] | null;
}

/** A stored change has a token. Tails that agree on one change's token agree on all up to it. */
export interface MarkedChange extends Change {
  readonly mark: number;
}

type StoredChange = readonly [mark: number, time: number, id: Key, replaces: boolean, cells: Change["cells"]];

export function cellsOf({ columns }: Collection, id: Key, document: Document): Cell[] {
  return columns.map((path, at) => {
    if (at === 0) return id;
    return path.many ? keysAt(document, path) : keyOf(path.type, valueAt(document, path));
  });
}

/** How many keys of `cell` are not in `other`. */
export function countMissing(cell: Cell, other: Cell | undefined): number {
  if (typeof cell === "string") return Number(cell !== other);
  const others = new Set(other);
  return cell.filter((key) => !others.has(key)).length;
}

export function changeRecord(collection: Collection, number: number, mark: number, change: Change): ColumnRecord {
  const stored: StoredChange = [mark, change.time, change.id, change.replaces, change.cells];
  return objectRecord(tailPrefix(collection) + integerKey(number), stored);
}

export function readChange(access: Access, collection: Collection, number: number): MarkedChange {
  const stored = readObject<StoredChange>(access, tailPrefix(collection) + integerKey(number));
  if (!stored) throw damagedColumn(collection);
  const [mark, time, id, replaces, cells] = stored;
  return { mark, time, id, replaces, cells };
}

/** What changes have made of the segments of one manifest: new rows, and ends of stored ones. */
export class Tail {
  readonly rows: RowVersion[] = [];
  /** For each segment by its place in the manifest, pairs of a row and the time of its end. */
  readonly ends: (number[] | undefined)[] = [];
  readonly #live = new Map<Key, RowVersion>();
  /** For each segment that was searched, a flag on the rows whose ends are stored. */
  readonly #ended: Uint8Array[] = [];

  apply(segments: readonly StoredSegment[], changes: Iterable<Change>): void {
    const ids: Column[] = [];
    for (const { time, id, replaces, cells } of changes) {
      if (replaces) {
        const own = this.#live.get(id);
        if (own) own.end = time;
        else this.#endStored(segments, ids, id, time);
      }
      if (!cells) continue;
      const row = { cells, start: time, end: LIVE };
      this.rows.push(row);
      this.#live.set(id, row);
    }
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
      const pairs = this.ends[at] ?? [];
      this.ends[at] = pairs;
      pairs.push(row, time);
      return;
    }
  }

  #endedIn(segment: StoredSegment, at: number): Uint8Array {
    if (!this.#ended[at]) {
      const [flags, pairs] = [new Uint8Array(segment.info.ended > 0 ? segment.info.rows : 0), segment.ends()];
      for (let pair = 0; pair < pairs.length; pair += 2) flags[pairs[pair] ?? 0] = 1;
      this.#ended[at] = flags;
    }
    return this.#ended[at];
  }
}
