/** What a collection's columns consist of. A flush, a merge or a change of schema writes a new manifest. */
import { randomInt } from "node:crypto";
import { MAX_ROWS } from "./column.js";

export interface Manifest {
  /** In the order of the collection's `columns`, and so of the cells of a row in the tail. */
  readonly columns: readonly ColumnInfo[];
  readonly nextColumn: number;
  readonly segments: readonly SegmentInfo[];
}

export interface ColumnInfo {
  readonly number: number;
  /** Its field numbers, and all that its keys depend on. */
  readonly part: string;
  /** The earliest state that it serves. Null while a segment with live rows lacks it. */
  readonly readyAt: number | null;
}

/** A row is a version of a document's indexed values. It holds from its start until just before its end. */
export interface SegmentInfo {
  readonly id: number;
  readonly rows: number;
  /** The length of all its rows' keys. */
  readonly bytes: number;
  /** The numbers of the columns that it has. */
  readonly columns: readonly number[];
  /** A new token whenever it gains a column, since two builds of one column can differ in their ended rows. */
  readonly revision?: number;
  readonly firstStart: number;
  readonly lastStart: number;
  /** How many of its rows have ended, and when the first and the last did. The times are 0 if none has. */
  readonly ended: number;
  readonly firstEnd: number;
  readonly lastEnd: number;
}

/** The part of a collection's state that says where its columns stand. */
export interface ColumnState {
  /** The token of the stored manifest. */
  manifest: number;
  /** The number of changes in the tail, the length of their keys, and the token of the last. */
  tail: number;
  tailBytes: number;
  mark: number;
}

/** The most that a segment and a tail hold. Tests make them tiny, to meet every boundary. */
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

/** The column of the id is the first, and keeps its number. */
export const ID_COLUMN = 1;

export const NO_MANIFEST: Manifest = { columns: [], nextColumn: ID_COLUMN, segments: [] };

/**
 * Names what processes cache. It is random because a counter would give a name out again, after a
 * transaction is aborted or a cluster's copy replaces the data.
 */
export const newToken = (): number => randomInt(2 ** 40, 2 ** 48);

/** The columns that a segment needs and does not have. One whose rows have all ended needs none. */
export function missingColumns({ columns }: Manifest, segment: SegmentInfo): ColumnInfo[] {
  if (segment.ended === segment.rows) return [];
  return columns.filter(
    ({ number, readyAt }) => readyAt === null && !segment.columns.includes(number),
  );
}
