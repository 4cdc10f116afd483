/** The bytes of stored values. Each starts with the commit time from which it holds. */
import { Packr, RESERVE_START_SPACE } from "msgpackr";
import { type Collection, type Document, ID, TS } from "../../model/model.js";
import { restoreShape, storeShape } from "../../model/stored.js";
import { idOfKey, type Key } from "../../values/keys.js";

const TIME_BYTES = 7;
const packr = new Packr({ useRecords: false, int64AsType: "bigint" });

/** The value of an index entry, which is its time alone. */
export const stamp = (time: number): Buffer => withTime(Buffer.allocUnsafe(TIME_BYTES), time);

function withTime(value: Buffer, time: number): Buffer {
  // A buffer keeps the lowest byte of what it is given.
  for (let at = TIME_BYTES - 1, rest = time; at >= 0; at--, rest = Math.floor(rest / 256)) value[at] = rest;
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
  return withTime(packr.pack(stored, RESERVE_START_SPACE | TIME_BYTES), time);
}

/** The document shares no memory with `value`. */
export function decodeDocument(collection: Collection, id: Key, value: Uint8Array): Document {
  const document = restoreShape(collection, packr.unpack(value, { start: TIME_BYTES, end: value.length }));
  document[ID] = idOfKey(id);
  document[TS] = BigInt(timeOf(value));
  return document;
}
