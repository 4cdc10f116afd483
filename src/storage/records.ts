/** The bytes of stored values. Each starts with the commit time from which it holds. */
import { Packr } from "msgpackr";
import { type Collection, type Document, ID, TS } from "../model/model.js";
import { restoreShape, storeShape } from "../model/stored.js";
import { idOfKey, type Key } from "../values/keys.js";

const TIME_BYTES = 7;
const packr = new Packr({ useRecords: false, int64AsType: "bigint" });

/** A value with room for `length` bytes after its time. An index entry's has none. */
export function stamp(time: number, length = 0): Buffer {
  const value = Buffer.allocUnsafe(TIME_BYTES + length);
  value.writeUInt8(Math.floor(time / 2 ** 48));
  value.writeUIntBE(time % 2 ** 48, 1, 6);
  return value;
}

export function timeOf(value: Uint8Array): number {
  let time = 0;
  for (let at = 0; at < TIME_BYTES; at++) time = time * 256 + (value[at] ?? 0);
  return time;
}

export function encodeDocument(collection: Collection, document: Document, time: number): Buffer {
  const stored = storeShape(collection, document);
  // The id is in the key.
  stored[ID] = stored[TS] = null;
  const body = packr.pack(stored);
  const value = stamp(time, body.length);
  value.set(body, TIME_BYTES);
  return value;
}

/** The document shares no memory with `value`. */
export function decodeDocument(collection: Collection, id: Key, value: Uint8Array): Document {
  const document = restoreShape(collection, packr.unpack(value, { start: TIME_BYTES, end: value.length }));
  document[ID] = idOfKey(id);
  document[TS] = BigInt(timeOf(value));
  return document;
}
