/** The distinct keys of a column in one segment, in order. A key's place among them is its code. */

import { type Key, keyEnd, keyFromBytes } from "../../values/keys.js";
import { TEXT_TAG } from "../../values/text-keys.js";
import type { KeyBytes } from "../sort/rank-keys.js";

/** A dictionary of up to this many keys and bytes keeps the strings that it makes, since groups ask for each. */
const SMALL = { keys: 512, bytes: 16_384 };
/** A search that continues an earlier one first tries this many keys in turn. */
const NEAR = 3;
/** What a short string takes on the heap. */
const STRING_BYTES = 40;
/** The number of keys, the length of their common prefix, and the width to which the rest is padded, or 0 for offsets. */
const HEADER_WORDS = 3;

/** Reads keys as they are stored, outside the heap. */
export class Dictionary {
  readonly buffer: ArrayBuffer;
  readonly size: number;
  readonly byteLength: number;
  readonly #prefix: Key;
  readonly #width: number;
  /** Where each suffix starts, unless all have one width. */
  readonly #offsets: Uint32Array;
  readonly #suffixes: Buffer;
  readonly #strings: (Key | undefined)[] | undefined;

  constructor(buffer: ArrayBuffer) {
    const [size = 0, prefixLength = 0, width = 0] = new Uint32Array(buffer, 0, HEADER_WORDS);
    const isSmall = size <= SMALL.keys && buffer.byteLength <= SMALL.bytes;
    this.buffer = buffer;
    this.size = size;
    this.byteLength = buffer.byteLength + (isSmall ? buffer.byteLength + size * STRING_BYTES : 0);
    this.#strings = isSmall ? new Array(size).fill(undefined) : undefined;
    this.#width = width;
    this.#offsets = new Uint32Array(buffer, 4 * HEADER_WORDS, width > 0 ? 0 : size + 1);
    const text = Buffer.from(buffer, 4 * HEADER_WORDS + this.#offsets.byteLength);
    this.#prefix = text.toString("latin1", 0, prefixLength);
    this.#suffixes = text.subarray(prefixLength);
  }

  key(code: number): Key {
    const known = this.#strings?.[code];
    if (known !== undefined) return known;
    const stored =
      this.#prefix + keyFromBytes(this.#suffixes, this.#startOf(code), this.#startOf(code + 1));
    const key = this.#width > 0 ? stored.slice(0, keyEnd(stored, 0)) : stored;
    if (this.#strings) this.#strings[code] = key;
    return key;
  }

  /** The first code from `from` on whose key is not below `key`, or else the number of keys. */
  lowerBound(key: Key, from: number): number {
    if (!key.startsWith(this.#prefix)) return key < this.#prefix ? from : this.size;
    let low = from;
    for (const end = from > 0 ? Math.min(from + NEAR, this.size) : 0; low < end; low++) {
      if (!this.#isBelow(low, key)) return low;
    }
    for (let high = this.size; low < high; ) {
      const middle = (low + high) >>> 1;
      if (this.#isBelow(middle, key)) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** Whether the key of `code` is below `key`. It makes no string. */
  isBelow(code: number, key: Key): boolean {
    return key.startsWith(this.#prefix) ? this.#isBelow(code, key) : key > this.#prefix;
  }

  /** For keys of text, which are stored whole so that they can be searched in place. */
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
    // The last zeros may have been padding.
    return key.endsWith("\0") && this.key(code) < key;
  }
}

/** The dictionary of the keys with these numbers, which must be in the order of the keys. */
export function packDictionary({ bytes, offsets }: KeyBytes, numbers: Uint32Array): Dictionary {
  const keyAt = (number = -1): Uint8Array =>
    bytes.subarray(offsets[number] ?? 0, offsets[number + 1] ?? 0);
  const first = keyAt(numbers[0]);
  const last = keyAt(numbers.at(-1));
  const isText = first[0] === TEXT_TAG.charCodeAt(0);
  let shared = 0;
  while (!isText && shared < first.length && first[shared] === last[shared]) shared++;
  let widest = 0;
  let total = 0;
  for (let code = 0; code < numbers.length; code++) {
    const number = numbers[code] ?? 0;
    const length = (offsets[number + 1] ?? 0) - (offsets[number] ?? 0) - shared;
    widest = Math.max(widest, length);
    total += length;
  }
  // Without offsets, a search touches half as much memory. Padding is used wherever it takes no more room than they do.
  const width = !isText && (widest - 4) * numbers.length <= total ? widest : 0;

  const words = HEADER_WORDS + (width > 0 ? 0 : numbers.length + 1);
  const buffer = new ArrayBuffer(4 * words + shared + (width * numbers.length || total));
  const header = new Uint32Array(buffer, 0, words);
  header.set([numbers.length, shared, width]);
  new Uint8Array(buffer, 4 * words).set(first.subarray(0, shared));
  const suffixes = new Uint8Array(buffer, 4 * words + shared);
  for (let code = 0, end = 0; code < numbers.length; code++) {
    const number = numbers[code] ?? 0;
    const to = offsets[number + 1] ?? 0;
    for (let at = (offsets[number] ?? 0) + shared; at < to; at++) suffixes[end++] = bytes[at] ?? 0;
    if (width === 0) header[HEADER_WORDS + 1 + code] = end;
    else end = (code + 1) * width;
  }
  return new Dictionary(buffer);
}
