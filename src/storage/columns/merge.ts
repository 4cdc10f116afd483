/**
 * Merges segments: small ones into one, live rows apart from ended ones, and expired rows into nothing.
 * The work reads a snapshot in short steps. Only its result needs the write lock.
 */
import type { Collection } from "../../model/model.js";
import { type Key, NULL_KEY } from "../../values/keys.js";
import { compareKeys } from "../../values/ranges.js";
import { ColumnBuilder } from "./column.js";
import { type Draft, Drafter, LIVE } from "./draft.js";
import { type ColumnInfo, ID_COLUMN, type Manifest, missingColumns, type SegmentInfo, type Sizes } from "./manifest.js";
import type { StoredSegment } from "./segment.js";

/** Work that yields between steps of a few milliseconds. */
export type Steps<T> = Generator<undefined, T, void>;

export function complete<T>(steps: Steps<T>): T {
  for (let step = steps.next(); ; step = steps.next()) if (step.done) return step.value;
}

/** The greatest share of a full segment in each tier. A larger one is left as it is. */
const TIERS = [1 / 32, 1 / 8, 1 / 2];
/** A tier is merged once it has this many segments. */
const FAN_IN = 4;
/** A segment is split once this share of its rows has ended. */
const ENDED_SHARE = 1 / 4;

export interface Expiry {
  /** No state can be read that holds a row which ended up to this time. */
  readonly horizon: number;
  /** A segment is rewritten for a single row that ended up to this time. It is not after the horizon. */
  readonly overdue: number;
}

const isEnded = ({ ended, rows }: SegmentInfo): boolean => ended === rows;

const fillOf = ({ rows, bytes }: SegmentInfo, sizes: Sizes): number =>
  Math.max(rows / sizes.segmentRows, bytes / sizes.segmentBytes);

export const isSmall = (segment: SegmentInfo, sizes: Sizes): boolean =>
  TIERS.some((most) => fillOf(segment, sizes) <= most);

/** The segments to merge next, which fit in one. None if there is nothing to do. */
export function chooseMerge(manifest: Manifest, sizes: Sizes, { horizon, overdue }: Expiry): SegmentInfo[] {
  const segments = manifest.segments.filter((segment) => missingColumns(manifest, segment).length === 0);
  for (const most of TIERS) {
    for (const ended of [false, true]) {
      const small = segments.filter((segment) => isEnded(segment) === ended && fillOf(segment, sizes) <= most);
      if (small.filter((segment) => most === TIERS[0] || fillOf(segment, sizes) > most / 4).length < FAN_IN) continue;
      let fill = 0;
      return small
        .sort((a, b) => a.rows - b.rows)
        .filter((segment) => {
          fill += fillOf(segment, sizes);
          return fill <= 1;
        });
    }
  }
  const wasteful = segments.find(
    (segment) =>
      (isEnded(segment) ? segment.lastEnd <= horizon : segment.ended >= ENDED_SHARE * segment.rows) ||
      (segment.ended > 0 && segment.firstEnd <= overdue),
  );
  return wasteful ? [wasteful] : [];
}

/** A new segment, and for each input the row that each of its rows became, or -1. */
export interface Output extends Draft {
  readonly places: readonly Int32Array[];
}

export interface Merge {
  readonly inputs: readonly SegmentInfo[];
  readonly columns: readonly ColumnInfo[];
  readonly live: Output | undefined;
  readonly ended: Output | undefined;
}

export function* mergeSegments(
  collection: Collection,
  { columns }: Manifest,
  inputs: readonly StoredSegment[],
  horizon: number,
): Steps<Merge> {
  const ends = inputs.map((input) => {
    const [times, pairs] = [new Float64Array(input.info.rows).fill(LIVE), input.ends()];
    for (let at = 0; at < pairs.length; at += 2) times[pairs[at] ?? 0] = pairs[at + 1] ?? 0;
    return times;
  });
  const write = (keep: (end: number) => boolean): Steps<Output | undefined> =>
    outputOf(collection, columns, inputs, ends, keep);
  return {
    inputs: inputs.map(({ info }) => info),
    columns,
    live: yield* write((end) => end === LIVE),
    ended: yield* write((end) => end !== LIVE && end > horizon),
  };
}

/** The segment of the rows whose ends are to be kept, in id order. */
function* outputOf(
  collection: Collection,
  columns: readonly ColumnInfo[],
  inputs: readonly StoredSegment[],
  ends: readonly Float64Array[],
  keep: (end: number) => boolean,
): Steps<Output | undefined> {
  const sources = inputs.map((input, at) => ({
    input,
    ends: ends[at],
    places: new Int32Array(input.info.rows).fill(-1),
  }));
  const rows: { id: Key; row: number; start: number; end: number; places: Int32Array }[] = [];
  for (const { input, ends, places } of sources) {
    if (!ends?.some(keep)) continue;
    const [ids, starts] = [input.column(ID_COLUMN, "id"), input.startTimes()];
    const { codes } = ids;
    ends.forEach((end, row) => {
      if (keep(end)) rows.push({ id: ids.key(codes[row] ?? 0), row, start: starts[row] ?? 0, end, places });
    });
    yield;
  }
  if (rows.length === 0) return undefined;
  rows.sort((a, b) => compareKeys(a.id, b.id));
  rows.forEach(({ row, places }, place) => {
    places[row] = place;
  });
  const starts = new Float64Array(rows.map(({ start }) => start));
  const endTimes = new Float64Array(rows.splice(0).map(({ end }) => end));

  const drafter = new Drafter(collection);
  let bytes = 0;
  for (const [at, { number }] of columns.entries()) {
    const builder = new ColumnBuilder();
    for (const { input, places } of sources) {
      yield;
      copyColumn(input, number, collection.columns[at]?.name ?? "", places, builder);
    }
    yield;
    const column = builder.build(starts.length, collection.columns[at]?.many ?? false);
    yield;
    drafter.add(number, column);
    bytes += builder.bytes;
  }
  return { ...drafter.finish(starts, endTimes, bytes), places: sources.map(({ places }) => places) };
}

/** Keys are added in their order, so that sorting them is a merge of runs. */
function copyColumn(input: StoredSegment, number: number, name: string, places: Int32Array, to: ColumnBuilder): void {
  if (!input.info.columns.includes(number)) {
    // These rows ended before the column was ready, so no state reads it of them.
    for (const place of places) if (place >= 0) to.add(place, NULL_KEY);
    return;
  }
  const column = input.column(number, name);
  const { postings, starts } = column;
  for (let code = 0, at = 0; code < column.size; code++) {
    let key = -1;
    for (const end = starts[code + 1] ?? 0; at < end; at++) {
      const place = places[postings[at] ?? 0] ?? -1;
      if (place < 0) continue;
      if (key < 0) key = to.numberOf(column.key(code));
      to.addNumbered(place, key);
    }
  }
}
