/**
 * The one order. A value's key is a string of bytes that sorts as the value does, so indexes, filters and
 * sorts in memory cannot disagree. No key is a prefix of another, so keys can be joined and split again.
 */
import { isList, MAX_ID_BYTES, type ScalarType, type Value } from "./scalars.js";
import { compareCodePoints } from "./text.js";
import type { ByteString } from "./text-keys.js";
import { decodeText, encodeText, TEXT_TAG, textEnd, textKey, textOfKey } from "./text-keys.js";

/** The encoding of one value, or of several joined. */
export type Key = ByteString;

// A key's first byte tells its kind and, with the bytes that follow, its length.
const FLOAT = "\x01";
const FALSE = "\x02";
const TRUE = "\x03";
const OBJECT = "\x04";
const ARRAY = "\x05";
/** An integer's first byte is this, plus or minus the number of bytes that follow. */
const ZERO = 0x80;
/** For a numeric id too long to store, which only a filter can hold. */
const HUGE_ID = "\xfc";
const TEXT_ID = "\xfd";
export const NULL_KEY: Key = "\xfe";
/** Above every key, and every byte of text. So `prefix + END` is above all that starts with `prefix`. */
export const MAX_KEY: Key = "\xff";

export function keyOf(type: ScalarType, value: Value): Key {
  if (value === null) return NULL_KEY;
  switch (type.kind) {
    case "String":
      return textKey(String(value));
    case "ID":
      return idKey(String(value));
    case "Float":
      return floatKey(Number(value));
    case "Date":
      return integerKey(digitsOf(String(value)));
    case "Enum":
      return integerKey(type.values.indexOf(String(value)));
    case "JSON":
      return jsonKey(value);
    default:
      return integerKey(typeof value === "bigint" ? value : Number(value));
  }
}

/** The value of a whole key. Undefined for a JSON object or array, whose key forgets the order of properties. */
export function valueOfKey(type: ScalarType, key: Key): Value | undefined {
  switch (key[0]) {
    case NULL_KEY:
      return null;
    case TEXT_TAG:
      return textOfKey(key);
    case TEXT_ID:
      return decodeText(key.slice(1, -1));
    case FLOAT:
      return floatOf(key);
    case FALSE:
    case TRUE:
      return key === TRUE;
    case OBJECT:
    case ARRAY:
      return undefined;
  }
  const integer = integerOf(key);
  switch (type.kind) {
    case "ID":
      return String(integer);
    case "Int":
      return Number(integer);
    case "Boolean":
      return integer === 1;
    case "Enum":
      return type.values[Number(integer)];
    case "Date":
      return String(integer)
        .padStart(8, "0")
        .replace(/(..)(..)$/, "-$1-$2");
    default:
      return BigInt(integer);
  }
}

/** As `valueOfKey`. A JSON object comes back with its properties sorted. */
export function canonicalValueOf(type: ScalarType, key: Key): Value {
  const value = valueOfKey(type, key);
  return value === undefined ? JSON.parse(decodeText(key.slice(1, -1))) : value;
}

/** Where the key that starts at `start` ends. Past the end of `bytes`, if they hold only the start of it. */
export function keyEnd(bytes: Key, start: number): number {
  const first = bytes.charCodeAt(start);
  if (first >= ZERO - 8 && first < 0xfc) return start + 1 + Math.abs(first - ZERO);
  switch (bytes[start]) {
    case FLOAT:
      return start + 9;
    case TEXT_TAG: {
      const spelling = textEnd(bytes, start);
      return bytes.charCodeAt(spelling) % 2 === 0 ? textEnd(bytes, spelling) : spelling + 1;
    }
    case OBJECT:
    case ARRAY:
    case TEXT_ID:
      return textEnd(bytes, start);
    default:
      return start + 1;
  }
}

export function integerKey(integer: number | bigint): Key {
  const negative = integer < 0;
  const flip = negative ? 0xff : 0;
  let bytes = "";
  let size = negative ? -integer : integer;
  for (; size > Number.MAX_SAFE_INTEGER; size = BigInt(size) >> 8n) {
    bytes = String.fromCharCode(Number(BigInt(size) & 0xffn) ^ flip) + bytes;
  }
  for (let rest = Number(size); rest >= 1; rest = Math.floor(rest / 256)) {
    bytes = String.fromCharCode((rest % 256) ^ flip) + bytes;
  }
  return String.fromCharCode(negative ? ZERO - bytes.length : ZERO + bytes.length) + bytes;
}

/** The integer whose key starts `key`: a number where that is exact. */
export function integerOf(key: Key): number | bigint {
  const length = key.charCodeAt(0) - ZERO;
  const flip = length < 0 ? 0xff : 0;
  let size: number | bigint = 0;
  for (let at = 1; at <= Math.abs(length); at++) {
    const byte = key.charCodeAt(at) ^ flip;
    size =
      typeof size === "number" && size < 2 ** 45
        ? size * 256 + byte
        : BigInt(size) * 256n + BigInt(byte);
  }
  return length < 0 ? -size : size;
}

/** The number that the digits of `text` make. */
function digitsOf(text: string): number {
  let number = 0;
  for (let at = 0; at < text.length; at++) {
    const digit = text.charCodeAt(at) - 0x30;
    if (digit >= 0 && digit <= 9) number = 10 * number + digit;
  }
  return number;
}

export function idKey(id: string): Key {
  if (!/^(?:0|[1-9]\d*)$/.test(id)) return `${TEXT_ID}${encodeText(id)}\0`;
  if (id.length > MAX_ID_BYTES) return HUGE_ID;
  return integerKey(id.length < 16 || (id.length === 16 && id < "9") ? digitsOf(id) : BigInt(id));
}

export function idOfKey(key: Key): string {
  return key[0] === TEXT_ID ? decodeText(key.slice(1, -1)) : String(integerOf(key));
}

const float = new DataView(new ArrayBuffer(8));

function floatKey(number: number): Key {
  float.setFloat64(0, number + 0);
  let key = FLOAT;
  for (let at = 0; at < 8; at++) {
    key += String.fromCharCode(float.getUint8(at) ^ floatMask(number < 0, at));
  }
  return key;
}

function floatOf(key: Key): number {
  const negative = key.charCodeAt(1) < 0x80;
  for (let at = 0; at < 8; at++) {
    float.setUint8(at, key.charCodeAt(at + 1) ^ floatMask(negative, at));
  }
  return float.getFloat64(0);
}

/** IEEE 754 bytes sort as numbers do once the sign bit is flipped and, in a negative number, all others too. */
function floatMask(negative: boolean, at: number): number {
  if (negative) return 0xff;
  return at === 0 ? 0x80 : 0;
}

function jsonKey(value: Value): Key {
  if (typeof value === "number") return floatKey(value);
  if (typeof value === "boolean") return value ? TRUE : FALSE;
  if (typeof value === "string") return textKey(value);
  return `${isList(value) ? ARRAY : OBJECT}${encodeText(sortedJson(value))}\0`;
}

function sortedJson(value: Value): string {
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  if (isList(value)) return `[${value.map(sortedJson).join(",")}]`;
  const properties = Object.entries(value).sort(([a], [b]) => compareCodePoints(a, b));
  return `{${properties.map(([name, inner]) => `${JSON.stringify(name)}:${sortedJson(inner)}`).join(",")}}`;
}

/** The key in some bytes. Most are short, and a call into Node costs more than building one here. */
export function keyFromBytes(bytes: Buffer, start: number, end: number): Key {
  if (end - start > 12) return bytes.toString("latin1", start, end);
  const four = (at: number): Key =>
    String.fromCharCode(bytes[at] ?? 0, bytes[at + 1] ?? 0, bytes[at + 2] ?? 0, bytes[at + 3] ?? 0);
  let key = four(start);
  for (let at = start + 4; at < end; at += 4) key += four(at);
  return key.slice(0, end - start);
}
