/**
 * The keys and values of the LMDB table `columns`. A value is a MessagePack object or a piece of an
 * array, followed by a checksum. docs/internals/storage-format.md specifies the bytes.
 */
import { Packr } from "msgpackr";
import type { Collection } from "../../model/model.js";
import { quote, type SortieError, unavailable } from "../../values/errors.js";
import { integerKey, type Key, MAX_KEY } from "../../values/keys.js";
import { CHECKSUM_BYTES, verifyChecksum, withChecksum } from "../lmdb/checksum.js";
import { type LmdbTransaction, readFast, type Table } from "../lmdb/tables.js";

/** A record that is ready to be stored: its whole key, and its value with the checksum. */
export type ColumnRecord = readonly [key: Key, value: Buffer];

/** The byte that names a part in its key. `times` and `ends` belong to the segment as a whole. */
export const PART = {
  summary: "s",
  dictionary: "d",
  codes: "c",
  postings: "p",
  starts: "o",
  times: "t",
  ends: "e",
};

/** The column number under which the parts of a segment as a whole are stored. */
export const NO_COLUMN = 0;

/** The stored size of an end pair: a row and a time, each a 64-bit float. */
export const END_PAIR_BYTES = 16;

/**
 * Arrays are stored in pieces that fill 16 pages. A value needs contiguous pages, and LMDB reuses
 * free runs of that length far more readily than longer ones.
 */
const PIECE_BYTES = 2 ** 16 - 32;

const packr = new Packr({ useRecords: false });

export const manifestKey = ({ primary }: Collection): Key => primary.prefix + integerKey(0);
export const tailPrefix = ({ primary }: Collection): Key => primary.prefix + integerKey(1);
export const segmentPrefix = ({ primary }: Collection, id: number): Key =>
  primary.prefix + integerKey(id);

/** The key of a part of the segment at `prefix`. Each piece of an array appends its number. */
export const partKey = (prefix: Key, column: number, part: string): Key =>
  prefix + integerKey(column) + part;

/** The advice that ends each message about corruption that rebuilding the columns repairs. */
export const REINDEX_ADVICE = "Run sortiedb reindex, which rebuilds columns from the documents.";

/** The error for a missing or corrupt record. `field` names its column, if it belongs to one. */
export function corruptColumnError({ name }: Collection, field?: string): SortieError {
  const subject =
    field === undefined ? `The columns of ${name} are` : `The column ${quote(field)} of ${name} is`;
  return unavailable(`${subject} damaged. ${REINDEX_ADVICE}`);
}

export function bytesRecord(key: Key, bytes: Uint8Array): ColumnRecord {
  return [key, withChecksum(key, bytes)];
}

export function objectRecord(key: Key, object: unknown): ColumnRecord {
  return bytesRecord(key, packr.pack(object));
}

/** Cuts `array` into pieces, which are numbered from 0 under `key`. */
export function arrayRecords(key: Key, array: ArrayBufferView): ColumnRecord[] {
  const bytes = new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
  const records: ColumnRecord[] = [];
  for (let piece = 0; piece * PIECE_BYTES < bytes.length; piece++) {
    const start = piece * PIECE_BYTES;
    records.push(bytesRecord(key + integerKey(piece), bytes.subarray(start, start + PIECE_BYTES)));
  }
  return records;
}

/** Returns undefined if the record is missing or corrupt. */
export function readObject<T>(txn: LmdbTransaction, key: Key): T | undefined {
  const value = readFast(txn, "columns", key);
  if (!value || !verifyChecksum(key, value)) return undefined;
  return packr.unpack(value, { start: 0, end: value.length - CHECKSUM_BYTES });
}

/**
 * Joins the pieces under `key`, whatever their sizes, into a new buffer of `length` bytes. Returns
 * undefined if a piece is missing or corrupt.
 */
export function readArray(txn: LmdbTransaction, key: Key, length: number): ArrayBuffer | undefined {
  const buffer = new ArrayBuffer(length);
  const array = new Uint8Array(buffer);
  let filled = 0;
  for (let piece = 0; filled < length; piece++) {
    const pieceKey = key + integerKey(piece);
    const value = readFast(txn, "columns", pieceKey);
    const bytes = value && verifyChecksum(pieceKey, value);
    if (!bytes || filled + bytes.length > length) return undefined;
    array.set(bytes, filled);
    filled += bytes.length;
  }
  return buffer;
}

export function putRecords(table: Table, records: Iterable<ColumnRecord>): void {
  for (const [key, value] of records) table.putSync(key, value);
}

/** Deletes the records whose keys start with `prefix`. `table` must be in `Tables.withPrefix`. */
export function removeRecords(table: Table, prefix: Key): void {
  const keys = [...table.getKeys({ start: prefix, end: prefix + MAX_KEY })];
  for (const key of keys) table.removeSync(key);
}
