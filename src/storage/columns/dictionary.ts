/** The distinct keys of a column in one segment, in order. A key's place among them is its code. */

import { type Key, keyIn } from "../../values/keys.js";
import { TEXT } from "../../values/textkeys.js";

export interface Dictionary {
  readonly byteLength: number;
  key(code: number): Key;
  /** The first code from `from` on whose key is not below `key`, or else the number of keys. */
  lowerBound(key: Key, from: number): number;
  /** For keys of text, which are stored whole so that they can be searched in place. */
  text(): KeyBytes;
}

export interface KeyBytes {
  readonly bytes: Uint8Array;
  /** Where each key starts, and last where they end. */
  readonly offsets: Uint32Array;
}

/** A dictionary of up to this many keys and bytes is held as strings, which groups look up fastest. */
const SMALL = { keys: 512, bytes: 16_384 };
/** What a short string takes on the heap. */
const STRING_BYTES = 40;
/** The number of keys, the length of their common prefix, and the width of the rest, or 0 if it varies. */
const HEADER_BYTES = 12;

/**
 * The first of `from` to `to` that is not below. A search that continues an earlier one gallops, so
 * that a sorted list of keys is found in one pass.
 */
export function partitionPoint(from: number, to: number, isBelow: (at: number) => boolean): number {
  let [low, high] = [from, to];
  for (let step = 1; from > 0 && low + step <= high; step *= 2) {
    if (isBelow(low + step - 1)) low += step;
    else high = low + step - 1;
  }
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (isBelow(middle)) low = middle + 1;
    else high = middle;
  }
  return low;
}

export class KeyList implements Dictionary {
  readonly keys: readonly Key[];
  readonly byteLength: number;
  #packed: PackedKeys | undefined;

  constructor(keys: readonly Key[]) {
    this.keys = keys;
    this.byteLength = keys.reduce((bytes, key) => bytes + key.length + STRING_BYTES, 0);
  }

  key(code: number): Key {
    return this.keys[code] ?? "";
  }

  lowerBound(key: Key, from: number): number {
    return partitionPoint(from, this.keys.length, (code) => this.key(code) < key);
  }

  text(): KeyBytes {
    this.#packed ??= new PackedKeys(packKeys(this.keys).buffer);
    return this.#packed.text();
  }
}

/** Keys as they are stored, outside the heap. */
class PackedKeys implements Dictionary {
  readonly size: number;
  readonly byteLength: number;
  readonly #prefix: Key;
  readonly #width: number;
  /** Where each suffix starts, unless all have one width. */
  readonly #offsets: Uint32Array;
  readonly #suffixes: Buffer;

  constructor(buffer: ArrayBuffer) {
    const [size = 0, prefixLength = 0, width = 0] = new Uint32Array(buffer, 0, 3);
    this.size = size;
    this.byteLength = buffer.byteLength;
    this.#width = width;
    this.#offsets = new Uint32Array(buffer, HEADER_BYTES, width > 0 ? 0 : size + 1);
    const text = Buffer.from(buffer, HEADER_BYTES + this.#offsets.byteLength);
    this.#prefix = text.toString("latin1", 0, prefixLength);
    this.#suffixes = text.subarray(prefixLength);
  }

  key(code: number): Key {
    return this.#prefix + keyIn(this.#suffixes, this.#startOf(code), this.#startOf(code + 1));
  }

  lowerBound(key: Key, from: number): number {
    if (!key.startsWith(this.#prefix)) return key < this.#prefix ? from : this.size;
    return partitionPoint(from, this.size, (code) => this.#isBelow(code, key));
  }

  text(): KeyBytes {
    return { bytes: this.#suffixes, offsets: this.#offsets };
  }

  #startOf(code: number): number {
    return this.#width > 0 ? code * this.#width : (this.#offsets[code] ?? 0);
  }

  /** `key` must start with the prefix. */
  #isBelow(code: number, key: Key): boolean {
    const end = this.#startOf(code + 1);
    for (let own = this.#startOf(code), at = this.#prefix.length; at < key.length; own++, at++) {
      if (own === end) return true;
      const difference = (this.#suffixes[own] ?? 0) - key.charCodeAt(at);
      if (difference !== 0) return difference < 0;
    }
    return false;
  }
}

/** `keys` must ascend. */
export function packKeys(keys: readonly Key[]): Uint8Array<ArrayBuffer> {
  const [first = "", last = ""] = [keys[0], keys.at(-1)];
  const isText = first.startsWith(TEXT);
  let shared = 0;
  while (!isText && shared < first.length && first[shared] === last[shared]) shared++;
  const width = !isText && keys.every((key) => key.length === first.length) ? first.length - shared : 0;
  const words = 3 + (width > 0 ? 0 : keys.length + 1);
  const textLength = keys.reduce((length, key) => length + key.length - shared, shared);

  const buffer = new ArrayBuffer(4 * words + textLength);
  const header = new Uint32Array(buffer, 0, words);
  header.set([keys.length, shared, width]);
  Buffer.from(buffer, 4 * words).write(first.slice(0, shared), "latin1");
  const suffixes = new Uint8Array(buffer, 4 * words + shared);
  let end = 0;
  keys.forEach((key, code) => {
    for (let at = shared; at < key.length; at++) suffixes[end++] = key.charCodeAt(at);
    if (width === 0) header[4 + code] = end;
  });
  return new Uint8Array(buffer);
}

export function unpackKeys(buffer: ArrayBuffer): Dictionary {
  const packed = new PackedKeys(buffer);
  if (packed.size > SMALL.keys || packed.byteLength > SMALL.bytes) return packed;
  return new KeyList(Array.from({ length: packed.size }, (_, code) => packed.key(code)));
}
