/**
 * The in-memory half of the external sort: it buffers keys, and gives them back as a sorted run.
 *
 * Keys are copied into one buffer, each after its length. So they lie outside the JavaScript heap,
 * and do not keep alive any string that they were sliced from. A most-significant-digit radix sort
 * then permutes their offsets. Unlike `rankKeys`, it lets one key be a prefix of another.
 */
import type { Key } from "../../values/keys.js";

/** Each key is preceded by its length in two bytes, big-endian, in the buffer and in blocks. */
const LENGTH_BYTES = 2;
/** The size of the largest block. A key and its length must fit in one. */
const BLOCK_BYTES = 2 ** 16;
/** Up to this many keys, an insertion sort costs less than counting their bytes. */
const MAX_INSERTION_SORT = 16;
/** A digit is 0 past the end of a key, and otherwise its byte plus one. */
const MAX_DIGIT = 256;

export class SortBuffer {
  #bytes = Buffer.allocUnsafe(2 ** 10);
  /** Where each key starts in `#bytes`, just after its length. */
  #starts = new Uint32Array(2 ** 6);
  #keyCount = 0;
  #usedBytes = 0;

  /** Throws a `RangeError` if the key does not fit in a block. */
  add(key: Key): void {
    const { length } = key;
    if (length + LENGTH_BYTES > BLOCK_BYTES) throw new RangeError("A key does not fit in a block");
    const start = this.#usedBytes + LENGTH_BYTES;
    const end = start + length;
    if (end > this.#bytes.length) {
      const grown = Buffer.allocUnsafe(2 * end);
      this.#bytes.copy(grown, 0, 0, this.#usedBytes);
      this.#bytes = grown;
    }
    if (this.#keyCount === this.#starts.length) {
      const grown = new Uint32Array(2 * this.#keyCount);
      grown.set(this.#starts);
      this.#starts = grown;
    }
    const bytes = this.#bytes;
    bytes[start - 2] = length >> 8;
    bytes[start - 1] = length;
    for (let at = 0; at < length; at++) bytes[start + at] = key.charCodeAt(at);
    this.#starts[this.#keyCount++] = start;
    this.#usedBytes = end;
  }

  get isEmpty(): boolean {
    return this.#keyCount === 0;
  }

  /**
   * Empties the buffer, and yields its keys in ascending order, in blocks of whole keys. A block is
   * valid until the next one is taken. Nothing may be added until the last has been taken.
   */
  *takeSorted(): Iterable<Buffer> {
    const bytes = this.#bytes;
    const starts = this.#starts.subarray(0, this.#keyCount);
    const block = Buffer.allocUnsafe(Math.min(this.#usedBytes, BLOCK_BYTES));
    this.#keyCount = 0;
    this.#usedBytes = 0;
    radixSort(bytes, starts);
    let taken = 0;
    while (taken < starts.length) {
      const { count, size } = fillBlock(block, bytes, starts.subarray(taken));
      taken += count;
      yield block.subarray(0, size);
    }
  }
}

/** Copies as many of the keys at `starts` as fit. Returns their number, and the bytes used. */
function fillBlock(
  block: Buffer,
  bytes: Buffer,
  starts: Uint32Array,
): { count: number; size: number } {
  let count = 0;
  let size = 0;
  for (; count < starts.length; count++) {
    const start = starts[count] ?? 0;
    const from = start - LENGTH_BYTES;
    const to = start + lengthAt(bytes, start);
    if (size + to - from > block.length) break;
    for (let at = from; at < to; at++) block[size++] = bytes[at] ?? 0;
  }
  return { count, size };
}

const lengthAt = (bytes: Buffer, start: number): number =>
  ((bytes[start - 2] ?? 0) << 8) | (bytes[start - 1] ?? 0);

/** A key's digit at `depth`. Its end has the lowest, so a key sorts before its extensions. */
const digitAt = (bytes: Buffer, start: number, depth: number): number =>
  depth < lengthAt(bytes, start) ? (bytes[start + depth] ?? 0) + 1 : 0;

/**
 * Sorts `starts` by their keys. Each range on the stack has keys that share their first `depth`
 * bytes. A counting sort splits it by the next digit, into ranges that share one byte more.
 */
function radixSort(bytes: Buffer, starts: Uint32Array): void {
  const scratch = new Uint32Array(starts.length);
  const digits = new Uint16Array(starts.length);
  // For each digit a count, and then a write cursor. All are zero between ranges.
  const buckets = new Uint32Array(MAX_DIGIT + 1);
  const stack = [{ from: 0, to: starts.length, depth: 0 }];
  for (let range = stack.pop(); range; range = stack.pop()) {
    const { from, to, depth } = range;
    if (to - from <= MAX_INSERTION_SORT) {
      insertionSort(bytes, starts, from, to, depth);
      continue;
    }
    let minDigit = MAX_DIGIT;
    let maxDigit = 0;
    for (let at = from; at < to; at++) {
      const digit = digitAt(bytes, starts[at] ?? 0, depth);
      digits[at] = digit;
      buckets[digit] = (buckets[digit] ?? 0) + 1;
      minDigit = Math.min(minDigit, digit);
      maxDigit = Math.max(maxDigit, digit);
    }
    let next = from;
    for (let digit = minDigit; digit <= maxDigit; digit++) {
      const count = buckets[digit] ?? 0;
      buckets[digit] = next;
      // The keys with digit 0 have all ended, and so are equal.
      if (digit > 0 && count > 1) stack.push({ from: next, to: next + count, depth: depth + 1 });
      next += count;
    }
    if (minDigit < maxDigit) {
      for (let at = from; at < to; at++) {
        const digit = digits[at] ?? 0;
        const cursor = buckets[digit] ?? 0;
        scratch[cursor] = starts[at] ?? 0;
        buckets[digit] = cursor + 1;
      }
      starts.set(scratch.subarray(from, to), from);
    }
    buckets.fill(0, minDigit, maxDigit + 1);
  }
}

function insertionSort(
  bytes: Buffer,
  starts: Uint32Array,
  from: number,
  to: number,
  depth: number,
): void {
  for (let next = from + 1; next < to; next++) {
    const start = starts[next] ?? 0;
    let at = next;
    while (at > from && isBelow(bytes, start, starts[at - 1] ?? 0, depth)) {
      starts[at] = starts[at - 1] ?? 0;
      at--;
    }
    starts[at] = start;
  }
}

/** Whether the key at `a` is below the key at `b`. They share their first `depth` bytes. */
function isBelow(bytes: Buffer, a: number, b: number, depth: number): boolean {
  const shorter = Math.min(lengthAt(bytes, a), lengthAt(bytes, b));
  for (let at = depth; at < shorter; at++) {
    const difference = (bytes[a + at] ?? 0) - (bytes[b + at] ?? 0);
    if (difference !== 0) return difference < 0;
  }
  return lengthAt(bytes, a) < lengthAt(bytes, b);
}
