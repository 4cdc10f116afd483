/**
 * The input of grouping and aggregation. A block is a selection vector together with the columns
 * that it indexes. Where every field has a column, a block is the matches of one segment. Otherwise
 * it is a batch of rows, whose values are dictionary-encoded into temporary columns. Either way,
 * the same kernels run on it.
 */
import type { Path } from "../../model/model.js";
import { type Column, IDENTITY, MAX_ROWS } from "../../storage/columns/column.js";
import { columnOf } from "../../storage/columns/column-builder.js";
import { partitionPoint } from "../../values/binary-search.js";
import type { Key } from "../../values/keys.js";
import { sortByCode } from "../columnar/kernels.js";
import type { SelectionVector } from "../columnar/registers.js";
import { openScan } from "../columnar/semijoin.js";
import type { Reader, RowBatch } from "../execute/row.js";
import type { Selection } from "../logical/selection.js";

export interface Block {
  readonly rows: SelectionVector;
  /** If set, `rows` are those that the block lacks, and it has every other row of its columns. */
  readonly isComplement?: boolean;
  column(path: Path): Column;
}

/**
 * Gives each row of a block the code of its group. A group's key is its keys for each field,
 * joined, and codes compare as those keys do.
 */
export type GroupColumn = Pick<Column, "size" | "codes" | "key" | "lowerBound">;

/** Puts every row in one group, whose key is empty. */
const SINGLE_GROUP: GroupColumn = {
  size: 1,
  codes: new Uint16Array(MAX_ROWS),
  key: () => "",
  lowerBound: (key) => (key > "" ? 1 : 0),
};

/** Whether blocks can use stored columns: every path has one, and there is no `distinct`. */
export function isVectorized(
  { snapshot }: Reader,
  selection: Selection,
  paths: readonly Path[],
): boolean {
  const { collection, order, distinct } = selection;
  return distinct === order.length && paths.every((path) => snapshot.hasColumn(collection, path));
}

/**
 * Streams blocks that together have each document of the selection once. A step yields one block or
 * none. `paths` are those whose columns will be asked for. Only with `mayComplement` can a block be
 * a complement.
 */
export function* blocksOf(
  reader: Reader,
  selection: Selection,
  paths: readonly Path[],
  mayComplement = false,
): Generator<readonly Block[], void, void> {
  const { collection, filter, order, distinct } = selection;
  // Under `distinct`, the order decides which documents count, so the query itself has to run.
  const scan = distinct === order.length ? yield* openScan(reader, collection, filter) : undefined;
  if (!scan || !isVectorized(reader, selection, paths)) {
    const batches = scan ? scan.rows() : reader.select({ ...selection, limitHint: MAX_ROWS });
    for (const batch of batches) yield batch.length > 0 ? [blockOfBatch(batch)] : [];
    return;
  }
  for (const segment of scan.segments) {
    const nonMatches = mayComplement ? yield* segment.nonMatches() : undefined;
    const isComplement = nonMatches !== undefined;
    const rows = nonMatches ?? (yield* segment.matches());
    segment.charge(rows.length * paths.length);
    const isEmpty = !isComplement && rows.length === 0;
    yield isEmpty ? [] : [{ rows, isComplement, column: (path) => segment.column(path) }];
  }
}

function blockOfBatch(batch: RowBatch): Block {
  return {
    rows: IDENTITY.subarray(0, batch.length),
    column: (path) => columnOf(batch.map((row) => row.key(path))),
  };
}

/** Returns the groups of a block's rows. For a single field, that is the field's own column. */
export function groupColumnOf(block: Block, by: readonly Path[]): GroupColumn {
  const [first = SINGLE_GROUP, ...others]: GroupColumn[] = by.map((path) => block.column(path));
  let combined = first;
  for (const column of others) combined = combineColumns(block.rows, combined, column);
  return combined;
}

/**
 * Gives a code to each pair of an outer and an inner code that occurs in `rows`. Two stable sorts
 * by code, which are a radix sort, put the pairs in order, and they are numbered as they change.
 * There are no more pairs than rows, so the new codes fit 16 bits too.
 */
function combineColumns(
  rows: SelectionVector,
  outer: GroupColumn,
  inner: GroupColumn,
): GroupColumn {
  const outerCodes = outer.codes;
  const innerCodes = inner.codes;
  const byInner = sortByCode(rows, innerCodes, inner.size);
  const sorted = sortByCode(byInner, outerCodes, outer.size);
  const codes = new Uint16Array(Math.max(outerCodes.length, innerCodes.length));
  /** The pair of each new code, as two digits in base MAX_ROWS. */
  const pairs: number[] = [];
  let previous = -1;
  for (let index = 0; index < sorted.length; index++) {
    const row = sorted[index] ?? 0;
    const pair = (outerCodes[row] ?? 0) * MAX_ROWS + (innerCodes[row] ?? 0);
    if (pair !== previous) pairs.push(pair);
    previous = pair;
    codes[row] = pairs.length - 1;
  }
  const key = (code: number): Key => {
    const pair = pairs[code] ?? 0;
    return outer.key(Math.floor(pair / MAX_ROWS)) + inner.key(pair % MAX_ROWS);
  };
  const lowerBound = (sought: Key): number =>
    partitionPoint(0, pairs.length, (code) => key(code) < sought);
  return { size: pairs.length, codes, key, lowerBound };
}
