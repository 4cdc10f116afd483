/**
 * Merges segments: small ones into one, live rows apart from ended ones, and expired rows into nothing.
 * The work reads a snapshot in short steps. Only its result needs the write lock.
 */
import type { Collection } from "../../model/model.js";
import type { Task } from "../../runtime/tasks.js";
import { PAUSE } from "../../runtime/tasks.js";
import { NULL_KEY } from "../../values/keys.js";
import type { ColumnBuilder } from "./column-builder.js";
import { LIVE, type Lifetimes } from "./lifetimes.js";
import {
  type ColumnInfo,
  type Manifest,
  missingColumns,
  type SegmentInfo,
  type SegmentSizes,
} from "./manifest.js";
import type { StoredSegment } from "./segment.js";
import { SegmentBuilder, type SegmentDrafts } from "./segment-builder.js";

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

const fillOf = ({ rows, bytes }: SegmentInfo, sizes: SegmentSizes): number =>
  Math.max(rows / sizes.segmentRows, bytes / sizes.segmentBytes);

export const isSmall = (segment: SegmentInfo, sizes: SegmentSizes): boolean =>
  TIERS.some((most) => fillOf(segment, sizes) <= most);

/** The segments to merge next, which fit in one. None if there is nothing to do. */
export function chooseMerge(
  manifest: Manifest,
  sizes: SegmentSizes,
  { horizon, overdue }: Expiry,
): SegmentInfo[] {
  const segments = manifest.segments.filter(
    (segment) => missingColumns(manifest, segment).length === 0,
  );
  for (const most of TIERS) {
    for (const ended of [false, true]) {
      const small = segments.filter(
        (segment) => isEnded(segment) === ended && fillOf(segment, sizes) <= most,
      );
      if (
        small.filter((segment) => most === TIERS[0] || fillOf(segment, sizes) > most / 4).length <
        FAN_IN
      ) {
        continue;
      }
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
      (isEnded(segment)
        ? segment.lastEnd <= horizon
        : segment.ended >= ENDED_SHARE * segment.rows) ||
      (segment.ended > 0 && segment.firstEnd <= overdue),
  );
  return wasteful ? [wasteful] : [];
}

/** The places of its drafts are for the rows of its inputs, one input after another. */
export interface Merge extends SegmentDrafts {
  readonly inputs: readonly SegmentInfo[];
  readonly columns: readonly ColumnInfo[];
}

/** The keys that a merge copies in one step. */
const KEYS_IN_A_STEP = 8192;

export function* mergeSegments(
  collection: Collection,
  { columns }: Manifest,
  inputs: readonly StoredSegment[],
  horizon: number,
): Task<Merge> {
  const segment = new SegmentBuilder(collection, columns);
  const lifetimes: Lifetimes = { starts: [], ends: [] };
  for (const input of inputs) {
    const firstRow = lifetimes.starts.length;
    for (const start of input.startTimes()) {
      lifetimes.starts.push(start);
      lifetimes.ends.push(LIVE);
    }
    const pairs = input.ends();
    for (let at = 0; at < pairs.length; at += 2) {
      lifetimes.ends[firstRow + (pairs[at] ?? 0)] = pairs[at + 1] ?? 0;
    }
    for (const [at, builder] of segment.builders.entries()) {
      yield* copyColumn(
        input,
        columns[at]?.number ?? 0,
        collection.columns[at]?.name ?? "",
        firstRow,
        builder,
      );
    }
  }
  return {
    inputs: inputs.map(({ info }) => info),
    columns,
    ...(yield* segment.finish(lifetimes, horizon)),
  };
}

function* copyColumn(
  input: StoredSegment,
  number: number,
  name: string,
  firstRow: number,
  to: ColumnBuilder,
): Task<void> {
  if (!input.info.columns.includes(number)) {
    // These rows ended before the column was ready, so no state reads it of them.
    for (let row = 0; row < input.info.rows; row++) to.add(firstRow + row, NULL_KEY);
    return;
  }
  const column = input.column(number, name);
  const { postings, starts } = column;
  for (let code = 0, at = 0; code < column.size; code++) {
    if (code % KEYS_IN_A_STEP === 0) yield PAUSE;
    const key = to.addKey(column.key(code));
    for (const end = starts[code + 1] ?? 0; at < end; at++) {
      to.addPair(firstRow + (postings[at] ?? 0), key);
    }
  }
}
