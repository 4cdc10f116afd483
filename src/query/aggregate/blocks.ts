/** What aggregates read: selection vectors with their columns. Rows that need their documents are encoded on the way. */

import type { Path } from "../../model/model.js";
import { type Column, IDENTITY, MAX_ROWS } from "../../storage/columns/column.js";
import { columnOf } from "../../storage/columns/column-builder.js";
import { partitionPoint } from "../../values/binary-search.js";
import type { Reader, RowBatch } from "../execute/row.js";
import type { Selection } from "../logical/selection.js";
import { sortByCode } from "../vector/kernels.js";
import type { SelectionVector } from "../vector/registers.js";
import { openScan } from "../vector/semijoin.js";

export interface Block {
  readonly rows: SelectionVector;
  /** Whether the block is all the rows of its columns but these. */
  readonly isComplement?: boolean;
  column(path: Path): Column;
}

/** Each row's group as a code. A group's key is its keys for each field, joined, so groups sort as their codes do. */
export type GroupColumn = Pick<Column, "size" | "codes" | "key" | "lowerBound">;

const ONE_GROUP: GroupColumn = {
  size: 1,
  codes: new Uint16Array(MAX_ROWS),
  key: () => "",
  lowerBound: (key) => Number(key > ""),
};

/** Whether aggregates of `paths` need no document. */
export function isVectorized(
  { snapshot }: Reader,
  selection: Selection,
  paths: readonly Path[],
): boolean {
  const { collection, order, distinct } = selection;
  return distinct === order.length && paths.every((path) => snapshot.hasColumn(collection, path));
}

/**
 * Each document of the selection, once. `paths` are those that will be asked of the blocks.
 * With `mayComplement`, a block may list the rows that it lacks.
 */
export function* blocksOf(
  reader: Reader,
  selection: Selection,
  paths: readonly Path[],
  mayComplement = false,
): Generator<readonly Block[], void, void> {
  const { collection, filter, order, distinct } = selection;
  const scan = distinct === order.length ? yield* openScan(reader, collection, filter) : undefined;
  if (!scan || !isVectorized(reader, selection, paths)) {
    for (const batch of scan?.rows() ?? reader.select({ ...selection, limitHint: MAX_ROWS })) {
      yield batch.length > 0 ? [blockOf(batch)] : [];
    }
    return;
  }
  for (const segment of scan.segments) {
    const others = mayComplement ? yield* segment.nonMatches() : undefined;
    const rows = others ?? (yield* segment.matches());
    const isComplement = others !== undefined;
    segment.charge(rows.length * paths.length);
    yield isComplement || rows.length > 0
      ? [{ rows, isComplement, column: (path) => segment.column(path) }]
      : [];
  }
}

function blockOf(batch: RowBatch): Block {
  return {
    rows: IDENTITY.subarray(0, batch.length),
    column: (path) => columnOf(batch.map((row) => row.key(path))),
  };
}

export function groupColumnOf(block: Block, by: readonly Path[]): GroupColumn {
  const [first = ONE_GROUP, ...others]: GroupColumn[] = by.map((path) => block.column(path));
  return others.reduce((outer, inner) => combine(block.rows, outer, inner), first);
}

/** Gives a code to each pair of codes that the rows have. */
function combine(rows: SelectionVector, outer: GroupColumn, inner: GroupColumn): GroupColumn {
  const outerCodes = outer.codes;
  const innerCodes = inner.codes;
  const sorted = sortByCode(sortByCode(rows, innerCodes, inner.size), outerCodes, outer.size);
  const codes = new Uint16Array(Math.max(outerCodes.length, innerCodes.length));
  const pairs: number[] = [];
  for (let at = 0, previous = -1; at < sorted.length; at++) {
    const row = sorted[at] ?? 0;
    const pair = (outerCodes[row] ?? 0) * MAX_ROWS + (innerCodes[row] ?? 0);
    if (pair !== previous) pairs.push(pair);
    previous = pair;
    codes[row] = pairs.length - 1;
  }
  const key = (code: number): string => {
    const pair = pairs[code] ?? 0;
    return outer.key(Math.floor(pair / MAX_ROWS)) + inner.key(pair % MAX_ROWS);
  };
  const lowerBound = (sought: string): number =>
    partitionPoint(0, pairs.length, (code) => key(code) < sought);
  return { size: pairs.length, codes, key, lowerBound };
}
