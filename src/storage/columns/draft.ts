/** Turns rows into the records of a new segment. None of this needs the write lock. */
import type { Collection } from "../../model/model.js";
import { integerKey, type Key } from "../../values/keys.js";
import { compareKeys } from "../../values/ranges.js";
import { type Cell, columnOf, MAX_ROWS, type MemoryColumn } from "./column.js";
import { packKeys } from "./dictionary.js";
import { type ColumnInfo, newToken, type SegmentInfo } from "./manifest.js";
import { arrayRecords, bytesRecord, type ColumnRecord, objectRecord, PART, segmentPrefix } from "./records.js";
import { partKey, type StoredSummary } from "./segment.js";

/** The end of a row that is live. */
export const LIVE = Number.POSITIVE_INFINITY;

/** A row in memory. Its first cell is the key of its id. */
export interface RowVersion {
  readonly cells: readonly Cell[];
  readonly start: number;
  end: number;
}

export interface Draft {
  readonly info: SegmentInfo;
  readonly records: readonly ColumnRecord[];
}

/** Pairs of a row and a time in one piece, which fills a page. Ending a row rewrites the last piece alone. */
const ENDS_IN_A_PIECE = 250;

export function bytesOf(cells: readonly Cell[]): number {
  let bytes = 0;
  for (const cell of cells) bytes += typeof cell === "string" ? cell.length : bytesOf(cell);
  return bytes;
}

const isIdentity = (array: Uint16Array | Uint32Array): boolean =>
  array.length <= MAX_ROWS + 1 && array.every((value, at) => value === at);

export function columnRecords(segment: Key, number: number, column: MemoryColumn): ColumnRecord[] {
  const records: ColumnRecord[] = [];
  const store = (part: string, array: ArrayBufferView): number => {
    records.push(...arrayRecords(partKey(segment, number, part), array));
    return array.byteLength;
  };
  const { values, size, low, high, codes, postings, starts } = column;
  const summary: StoredSummary = {
    ...{ values, size, low, high },
    dictionary: store(PART.dictionary, packKeys(column.dictionary.keys)),
    codes: isIdentity(codes) ? 0 : store(PART.codes, codes),
    postings: isIdentity(postings) ? 0 : store(PART.postings, postings),
    starts: isIdentity(starts) ? 0 : store(PART.starts, starts),
  };
  return [...records, objectRecord(partKey(segment, number, PART.summary), summary)];
}

/** Appends pairs of a row and a time to those that a segment has. */
export function endRows(
  collection: Collection,
  info: SegmentInfo,
  stored: Float64Array,
  added: ArrayLike<number>,
): Draft {
  const pairs = new Float64Array(stored.length + added.length);
  pairs.set(stored);
  pairs.set(added, stored.length);
  const ended = pairs.length / 2;

  const records: ColumnRecord[] = [];
  const key = partKey(segmentPrefix(collection, info.id), 0, PART.ends);
  for (let piece = Math.floor(info.ended / ENDS_IN_A_PIECE); piece * ENDS_IN_A_PIECE < ended; piece++) {
    const bytes = new Uint8Array(pairs.buffer).subarray(16 * ENDS_IN_A_PIECE * piece);
    records.push(bytesRecord(key + integerKey(piece), bytes.subarray(0, 16 * ENDS_IN_A_PIECE)));
  }
  let { firstEnd, lastEnd } = info;
  for (let at = 1; at < added.length; at += 2) {
    const time = added[at] ?? 0;
    firstEnd = Math.min(firstEnd || time, time);
    lastEnd = Math.max(lastEnd, time);
  }
  return { info: { ...info, ended, firstEnd, lastEnd }, records };
}

/** Gathers a segment's columns one at a time, so that the work can give way between them. */
export class Drafter {
  readonly #collection: Collection;
  readonly #id = newToken();
  readonly #records: ColumnRecord[] = [];
  readonly #columns: number[] = [];

  constructor(collection: Collection) {
    this.#collection = collection;
  }

  add(number: number, column: MemoryColumn): void {
    this.#columns.push(number);
    this.#records.push(...columnRecords(segmentPrefix(this.#collection, this.#id), number, column));
  }

  /** `starts` and `ends` have a time for each row. */
  finish(starts: Float64Array, ends: Float64Array, bytes: number): Draft {
    const firstStart = starts.reduce((a, b) => Math.min(a, b));
    const lastStart = starts.reduce((a, b) => Math.max(a, b));
    const timesKey = partKey(segmentPrefix(this.#collection, this.#id), 0, PART.times);
    const times = firstStart === lastStart ? [] : arrayRecords(timesKey, starts);

    const pairs: number[] = [];
    ends.forEach((end, row) => {
      if (end !== LIVE) pairs.push(row, end);
    });
    const shape = { id: this.#id, rows: starts.length, bytes, columns: this.#columns, firstStart, lastStart };
    const live = { ...shape, ended: 0, firstEnd: 0, lastEnd: 0 };
    const { info, records } = endRows(this.#collection, live, new Float64Array(), pairs);
    return { info, records: [...records, ...times, ...this.#records] };
  }
}

/** The segments of these rows, in id order: the live ones, and apart from them those that have ended. */
export function draftsOf(collection: Collection, columns: readonly ColumnInfo[], all: readonly RowVersion[]): Draft[] {
  const kinds = [all.filter(({ end }) => end === LIVE), all.filter(({ start, end }) => start < end && end !== LIVE)];
  return kinds
    .filter((rows) => rows.length > 0)
    .map((rows) => {
      rows.sort((a, b) => compareKeys(String(a.cells[0]), String(b.cells[0])));
      const drafter = new Drafter(collection);
      for (const [at, { number }] of columns.entries()) {
        drafter.add(number, columnOf(rows.map(({ cells }) => cells[at] ?? [])));
      }
      return drafter.finish(
        new Float64Array(rows.map(({ start }) => start)),
        new Float64Array(rows.map(({ end }) => end)),
        rows.reduce((bytes, { cells }) => bytes + bytesOf(cells), 0),
      );
    });
}
