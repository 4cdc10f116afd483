/** The records of the table `columns`, each with a checksum. docs/internals/storage-format.md has their bytes. */
import { Packr } from "msgpackr";
import type { Collection } from "../../model/model.js";
import { quote, type SortieError, unavailable } from "../../values/errors.js";
import { integerKey, type Key, MAX_KEY } from "../../values/keys.js";
import { CHECKSUM_BYTES, verifyChecksum, withChecksum } from "../lmdb/checksum.js";
import { type LmdbTransaction, readFast, type Table } from "../lmdb/tables.js";

/** A whole key, and a value with its checksum. */
export type ColumnRecord = readonly [key: Key, value: Buffer];

/** The last byte but the piece's number of a key. A segment's own parts stand under column 0. */
export const PART = {
  summary: "s",
  dictionary: "d",
  codes: "c",
  postings: "p",
  starts: "o",
  times: "t",
  ends: "e",
};

/** An array is stored in pieces that fill 16 pages, which LMDB can reuse far sooner than longer runs. */
const PIECE_BYTES = 2 ** 16 - 32;

const packr = new Packr({ useRecords: false });

export const manifestKey = ({ primary }: Collection): Key => primary.prefix + integerKey(0);
export const tailPrefix = ({ primary }: Collection): Key => primary.prefix + integerKey(1);
export const segmentPrefix = ({ primary }: Collection, id: number): Key =>
  primary.prefix + integerKey(id);

/** Ends each sentence about damage that a rebuild of the columns mends. */
export const REINDEX = "Run sortiedb reindex, which rebuilds columns from the documents.";

/** `field` names the column, if the damage lies in one. */
export function damagedColumn({ name }: Collection, field?: string): SortieError {
  const what =
    field === undefined ? `The columns of ${name} are` : `The column ${quote(field)} of ${name} is`;
  return unavailable(`${what} damaged. ${REINDEX}`);
}

export const bytesRecord = (key: Key, bytes: Uint8Array): ColumnRecord => [
  key,
  withChecksum(key, bytes),
];
export const objectRecord = (key: Key, object: unknown): ColumnRecord =>
  bytesRecord(key, packr.pack(object));

export function arrayRecords(key: Key, array: ArrayBufferView): ColumnRecord[] {
  const bytes = new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
  return Array.from({ length: Math.ceil(bytes.length / PIECE_BYTES) }, (_, piece) =>
    bytesRecord(
      key + integerKey(piece),
      bytes.subarray(piece * PIECE_BYTES, (piece + 1) * PIECE_BYTES),
    ),
  );
}

/** Undefined if the record is missing or damaged. */
export function readObject<T>(txn: LmdbTransaction, key: Key): T | undefined {
  const value = readFast(txn, "columns", key);
  return (
    value &&
    verifyChecksum(key, value) &&
    packr.unpack(value, { start: 0, end: value.length - CHECKSUM_BYTES })
  );
}

/** The array of `length` bytes whose pieces are under `key`. Undefined if one is missing or damaged. */
export function readArray(txn: LmdbTransaction, key: Key, length: number): ArrayBuffer | undefined {
  const buffer = new ArrayBuffer(length);
  const array = new Uint8Array(buffer);
  for (let at = 0, piece = 0; at < length; piece++) {
    const pieceKey = key + integerKey(piece);
    const value = readFast(txn, "columns", pieceKey);
    const bytes = value && verifyChecksum(pieceKey, value);
    if (!bytes || at + bytes.length > length) return undefined;
    array.set(bytes, at);
    at += bytes.length;
  }
  return buffer;
}

export function putRecords(table: Table, records: Iterable<ColumnRecord>): void {
  for (const [key, value] of records) table.putSync(key, value);
}

/** Deletes the records whose keys start with `prefix`. `table` must read its keys whole. */
export function removeRecords(table: Table, prefix: Key): void {
  for (const key of [...table.getKeys({ start: prefix, end: prefix + MAX_KEY })]) {
    table.removeSync(key);
  }
}
