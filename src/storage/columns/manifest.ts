/**
 * The manifest lists a collection's columns and its stored segments. A flush, a merge, a column
 * build or a schema change replaces it as a whole, under a new token.
 *
 * The property names of the manifest and of `ColumnState` are part of the storage format.
 */
import { randomInt } from "node:crypto";
import { MAX_ROWS } from "./column.js";

export interface Manifest {
  /**
   * In the order of the collection's `columns`, and so of a row's cells. An index into this list is
   * called a slot. A schema change may move a column to another slot, but keeps its number.
   */
  readonly columns: readonly ColumnInfo[];
  /** The number for the next new column. */
  readonly nextColumn: number;
  readonly segments: readonly SegmentInfo[];
}

export interface ColumnInfo {
  /** Identifies the column in the keys of its records. */
  readonly number: number;
  /** Its key signature: its field numbers, and all else that its keys depend on. */
  readonly part: string;
  /** The earliest time that it can be read at. Null while a segment with live rows lacks it. */
  readonly readyAt: number | null;
}

export interface SegmentInfo {
  /** A token, which identifies the segment in the keys of its records. */
  readonly id: number;
  /** The number of rows, including those that have ended. */
  readonly rows: number;
  /** The total length of its rows' keys. */
  readonly bytes: number;
  /** The numbers of the columns that it has. */
  readonly columns: readonly number[];
  /**
   * A new token each time the segment gains a column. Two builds of a column can differ in their
   * ended rows, so `id` alone would not identify what a process has cached.
   */
  readonly revision?: number;
  /** The earliest and the latest start time of its rows. */
  readonly firstStart: number;
  readonly lastStart: number;
  /** The number of rows whose end is stored. Changes in the tail may have ended more. */
  readonly ended: number;
  /** The earliest and the latest stored end time, or 0 if there is none. */
  readonly firstEnd: number;
  readonly lastEnd: number;
}

/** The part of a collection's state that identifies its current manifest and tail. */
export interface ColumnState {
  /** The token of the stored manifest, or 0 if there is none yet. */
  manifest: number;
  /** The number of changes in the tail. */
  tail: number;
  /** The size of those changes, as counted towards `SegmentSizes.tailBytes`. */
  tailBytes: number;
  /** The mark of the last change in the tail, or 0 if the tail is empty. */
  mark: number;
}

/** The sizes at which a segment or the tail is full. Tests shrink them to reach every boundary. */
export interface SegmentSizes {
  readonly segmentRows: number;
  readonly segmentBytes: number;
  readonly tailRows: number;
  readonly tailBytes: number;
}

export const DEFAULT_SIZES: SegmentSizes = {
  segmentRows: MAX_ROWS,
  segmentBytes: 2 ** 24,
  tailRows: 1024,
  tailBytes: 2 ** 20,
};

/** The number of the id's column, which is always in the first slot. */
export const ID_COLUMN = 1;

export const NO_MANIFEST: Manifest = { columns: [], nextColumn: ID_COLUMN, segments: [] };

/**
 * Returns a token: a name for contents that processes may cache. It is random because a counter
 * would repeat itself after a transaction is aborted, or a cluster's copy replaces the data.
 */
export const newToken = (): number => randomInt(2 ** 40, 2 ** 48);

/** Whether every row of the segment has a stored end, so that only reads of the past need it. */
export const isFullyEnded = ({ ended, rows }: SegmentInfo): boolean => ended === rows;

/** The columns that must still be built for `segment`. A fully ended segment needs none. */
export function missingColumns({ columns }: Manifest, segment: SegmentInfo): ColumnInfo[] {
  if (isFullyEnded(segment)) return [];
  return columns.filter(
    ({ number, readyAt }) => readyAt === null && !segment.columns.includes(number),
  );
}
