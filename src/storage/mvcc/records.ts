/**
 * The stored values of documents and index entries. Each begins with its start: the time of the
 * commit that wrote it. An entry has nothing more. A document continues with its fields, as a
 * MessagePack array, and a checksum.
 */
import { Packr, RESERVE_START_SPACE } from "msgpackr";
import { describeDocument } from "../../model/documents/plain.js";
import { fromStored, toStored } from "../../model/documents/stored.js";
import { type Collection, type Document, ID, TS } from "../../model/model.js";
import { unavailable } from "../../values/errors.js";
import { idOfKey, type Key } from "../../values/keys.js";
import { CHECKSUM_BYTES, verifyChecksum, withChecksum } from "../lmdb/checksum.js";

/** A time is stored big-endian, so that times sort bytewise. */
export const TIME_BYTES = 7;
const packr = new Packr({ useRecords: false, int64AsType: "bigint" });

/** Encodes a time. That is the whole value of an index entry, and the end of a key in history. */
export const encodeTime = (time: number): Buffer => withTime(Buffer.allocUnsafe(TIME_BYTES), time);

/** Writes `time` over the first bytes of `value`, and returns `value`. */
function withTime(value: Buffer, time: number): Buffer {
  let rest = time;
  for (let at = TIME_BYTES - 1; at >= 0; at--) {
    // A buffer keeps the lowest byte of what it is given.
    value[at] = rest;
    rest = Math.floor(rest / 256);
  }
  return value;
}

/** Returns the time from which a stored document or entry is visible. */
export function startTimeOf(value: Uint8Array): number {
  let time = 0;
  for (let at = 0; at < TIME_BYTES; at++) time = time * 256 + (value[at] ?? 0);
  return time;
}

/** Encodes a document with its start time and no checksum, as a write set carries it. */
export function encodeDocument(collection: Collection, document: Document, time: number): Buffer {
  const stored = toStored(collection, document);
  // The id is in the key, and `_ts` is the start time.
  stored[ID] = null;
  stored[TS] = null;
  return withTime(packr.pack(stored, RESERVE_START_SPACE | TIME_BYTES), time);
}

/** Decodes the first `length` bytes of `value`. The document shares no memory with it. */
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

/** Returns a document's value in the tables: its encoding, and then a checksum. */
export const packDocument = (
  collection: Collection,
  id: Key,
  document: Document,
  time: number,
): Buffer => withChecksum(id, encodeDocument(collection, document, time));

/** Throws if a document's stored value does not match its checksum. */
export function requireIntact(collection: Collection, id: Key, value: Uint8Array): void {
  if (verifyChecksum(id, value)) return;
  throw unavailable(
    `${describeDocument(collection, idOfKey(id))} is damaged: it does not match its checksum. ` +
      "Restore a backup into a new folder.",
  );
}

/** The inverse of `packDocument`. It verifies the checksum first. */
export function unpackDocument(collection: Collection, id: Key, value: Uint8Array): Document {
  requireIntact(collection, id, value);
  return decodeDocument(collection, id, value, value.length - CHECKSUM_BYTES);
}
