/** The bytes of stored values. Each starts with the commit time from which it holds. */

import { Packr, RESERVE_START_SPACE } from "msgpackr";
import { describeDocument } from "../../model/documents/plain.js";
import { fromStored, toStored } from "../../model/documents/stored.js";
import { type Collection, type Document, ID, TS } from "../../model/model.js";
import { unavailable } from "../../values/errors.js";
import { idOfKey, type Key } from "../../values/keys.js";
import { CHECKSUM_BYTES, verifyChecksum, withChecksum } from "../lmdb/checksum.js";

const TIME_BYTES = 7;
const packr = new Packr({ useRecords: false, int64AsType: "bigint" });

/** The value of an index entry, which is its time alone. */
export const encodeTime = (time: number): Buffer => withTime(Buffer.allocUnsafe(TIME_BYTES), time);

function withTime(value: Buffer, time: number): Buffer {
  // A buffer keeps the lowest byte of what it is given.
  for (let at = TIME_BYTES - 1, rest = time; at >= 0; at--, rest = Math.floor(rest / 256)) {
    value[at] = rest;
  }
  return value;
}

export function startTimeOf(value: Uint8Array): number {
  let time = 0;
  for (let at = 0; at < TIME_BYTES; at++) time = time * 256 + (value[at] ?? 0);
  return time;
}

export function encodeDocument(collection: Collection, document: Document, time: number): Buffer {
  const stored = toStored(collection, document);
  // The id is in the key.
  stored[ID] = stored[TS] = null;
  return withTime(packr.pack(stored, RESERVE_START_SPACE | TIME_BYTES), time);
}

/** Reads the first `length` bytes of `value`. The document shares no memory with it. */
export function decodeDocument(
  collection: Collection,
  id: Key,
  value: Uint8Array,
  length = value.length,
): Document {
  const document = fromStored(collection, packr.unpack(value, { start: TIME_BYTES, end: length }));
  document[ID] = idOfKey(id);
  document[TS] = BigInt(startTimeOf(value));
  return document;
}

/** The value of a document in the tables: its encoding, and then a checksum. */
export const packDocument = (
  collection: Collection,
  id: Key,
  document: Document,
  time: number,
): Buffer => withChecksum(id, encodeDocument(collection, document, time));

export function requireIntact(collection: Collection, id: Key, value: Uint8Array): void {
  if (verifyChecksum(id, value)) return;
  throw unavailable(
    `${describeDocument(collection, idOfKey(id))} is damaged: it does not match its checksum. Restore a backup into a new folder.`,
  );
}

export function unpackDocument(collection: Collection, id: Key, value: Uint8Array): Document {
  requireIntact(collection, id, value);
  return decodeDocument(collection, id, value, value.length - CHECKSUM_BYTES);
}
