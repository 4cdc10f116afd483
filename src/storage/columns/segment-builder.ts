/** Turns rows into the records of a new segment. None of this needs the write lock. */
import type { Collection } from "../../model/model.js";
import type { Task } from "../../runtime/tasks.js";
import { PAUSE } from "../../runtime/tasks.js";
import { integerKey, type Key } from "../../values/keys.js";
import { MAX_ROWS, type MemoryColumn } from "./column.js";
import { type Cell, ColumnBuilder } from "./column-builder.js";
import { LIVE, type Lifetimes } from "./lifetimes.js";
import { type ColumnInfo, newToken, type SegmentInfo } from "./manifest.js";
import {
  arrayRecords,
  bytesRecord,
  type ColumnRecord,
  objectRecord,
  PART,
  segmentPrefix,
} from "./records.js";
import { partKey, type StoredSummary } from "./segment.js";

export interface SegmentDraft {
  readonly info: SegmentInfo;
  readonly records: readonly ColumnRecord[];
}

/** Pairs of a row and a time in one piece, which fills a page. Ending a row rewrites the last piece alone. */
const ENDS_IN_A_PIECE = 250;

function isIdentity(array: Uint16Array | Uint32Array): boolean {
  let at = 0;
  while (at < array.length && array[at] === at) at++;
  return at === array.length && at <= MAX_ROWS + 1;
}

export function columnRecords(segment: Key, number: number, column: MemoryColumn): ColumnRecord[] {
  const records: ColumnRecord[] = [];
  const store = (part: string, array: ArrayBufferView): number => {
    records.push(...arrayRecords(partKey(segment, number, part), array));
    return array.byteLength;
  };
  const { values, size, low, high, codes, postings, starts } = column;
  const summary: StoredSummary = {
    ...{ values, size, low, high },
    dictionary: store(PART.dictionary, new Uint8Array(column.dictionary.buffer)),
    codes: isIdentity(codes) ? 0 : store(PART.codes, codes),
    postings: isIdentity(postings) ? 0 : store(PART.postings, postings),
    starts: isIdentity(starts) ? 0 : store(PART.starts, starts),
  };
  return [...records, objectRecord(partKey(segment, number, PART.summary), summary)];
}

/** Appends pairs of a row and a time to those that a segment has. */
export function appendEnds(
  collection: Collection,
  info: SegmentInfo,
  stored: Float64Array,
  added: ArrayLike<number>,
): SegmentDraft {
  const pairs = new Float64Array(stored.length + added.length);
  pairs.set(stored);
  pairs.set(added, stored.length);
  const ended = pairs.length / 2;

  const records: ColumnRecord[] = [];
  const key = partKey(segmentPrefix(collection, info.id), 0, PART.ends);
  for (
    let piece = Math.floor(info.ended / ENDS_IN_A_PIECE);
    piece * ENDS_IN_A_PIECE < ended;
    piece++
  ) {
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

/** A new segment, and the row that each added row became, or -1. */
export interface MappedDraft extends SegmentDraft {
  readonly rowMap: Int32Array;
}

export interface SegmentDrafts {
  readonly live: MappedDraft | undefined;
  readonly ended: MappedDraft | undefined;
}

/** Gathers up to a segment's worth of rows, in any order, for a flush, a merge or a rebuild. */
export class SegmentBuilder {
  /** In the order of the manifest's columns, of which the first is the id's. */
  readonly builders: readonly ColumnBuilder[];
  readonly #collection: Collection;
  readonly #columns: readonly ColumnInfo[];

  constructor(collection: Collection, columns: readonly ColumnInfo[]) {
    this.builders = columns.map(() => new ColumnBuilder());
    this.#collection = collection;
    this.#columns = columns;
  }

  add(row: number, cells: readonly Cell[]): void {
    for (let at = 0; at < cells.length; at++) this.builders[at]?.add(row, cells[at] ?? []);
  }

  /** The live rows in id order, and apart from them those that ended after `horizon`. */
  *finish(lifetimes: Lifetimes, horizon = 0): Task<SegmentDrafts> {
    const { starts, ends } = lifetimes;
    const [live, ended]: [number[], number[]] = [[], []];
    for (const row of this.builders[0]?.build(starts.length, false).postings ?? []) {
      const end = ends[row] ?? 0;
      if (end === LIVE) live.push(row);
      else if (end > horizon && end > (starts[row] ?? 0)) ended.push(row);
    }
    return {
      live: yield* this.#draftOf(live, lifetimes),
      ended: yield* this.#draftOf(ended, lifetimes),
    };
  }

  *#draftOf(rows: readonly number[], lifetimes: Lifetimes): Task<MappedDraft | undefined> {
    if (rows.length === 0) return undefined;
    const places = new Int32Array(lifetimes.starts.length).fill(-1);
    const starts = new Float64Array(rows.length);
    const ends: number[] = [];
    let firstStart = LIVE;
    let lastStart = 0;
    rows.forEach((row, place) => {
      const [start = 0, end = LIVE] = [lifetimes.starts[row], lifetimes.ends[row]];
      places[row] = place;
      starts[place] = start;
      firstStart = Math.min(firstStart, start);
      lastStart = Math.max(lastStart, start);
      if (end !== LIVE) ends.push(place, end);
    });

    const id = newToken();
    const prefix = segmentPrefix(this.#collection, id);
    const records =
      firstStart === lastStart ? [] : arrayRecords(partKey(prefix, 0, PART.times), starts);
    const columns = this.#columns.map(({ number }) => number);
    let bytes = 0;
    for (const [at, builder] of this.builders.entries()) {
      yield PAUSE;
      const column = builder.build(
        rows.length,
        this.#collection.columns[at]?.many ?? false,
        places,
      );
      yield PAUSE;
      records.push(...columnRecords(prefix, columns[at] ?? 0, column));
      bytes += builder.bytes(places);
    }
    const info = {
      id,
      rows: rows.length,
      bytes,
      columns,
      firstStart,
      lastStart,
      ended: 0,
      firstEnd: 0,
      lastEnd: 0,
    };
    const withEnds = appendEnds(this.#collection, info, new Float64Array(), ends);
    return { info: withEnds.info, records: [...withEnds.records, ...records], rowMap: places };
  }
}

export const draftsIn = ({ live, ended }: SegmentDrafts): SegmentDraft[] =>
  [live ?? [], ended ?? []].flat();
