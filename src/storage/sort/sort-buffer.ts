import type { Key } from "../../values/keys.js";

/** Below this many keys, counting bytes costs more than comparing. */
const FEW = 16;
const BLOCK = 2 ** 16;

/**
 * Keys as bytes, each after two bytes of length. They lie outside the heap, and hold on to no text that they
 * were cut from.
 */
export class SortBuffer {
  #bytes = Buffer.allocUnsafe(2 ** 10);
  #starts = new Uint32Array(2 ** 6);
  #count = 0;
  #size = 0;

  add(key: Key): void {
    const { length } = key;
    if (length + 2 > BLOCK) throw new RangeError("A key does not fit in a block");
    if (this.#size + 2 + length > this.#bytes.length) {
      const grown = Buffer.allocUnsafe(2 * (this.#size + 2 + length));
      this.#bytes.copy(grown, 0, 0, this.#size);
      this.#bytes = grown;
    }
    if (this.#count === this.#starts.length) {
      const grown = new Uint32Array(2 * this.#count);
      grown.set(this.#starts);
      this.#starts = grown;
    }
    const bytes = this.#bytes;
    const start = this.#size + 2;
    bytes[start - 2] = length >> 8;
    bytes[start - 1] = length;
    for (let at = 0; at < length; at++) bytes[start + at] = key.charCodeAt(at);
    this.#starts[this.#count++] = start;
    this.#size = start + length;
  }

  get isEmpty(): boolean {
    return this.#count === 0;
  }

  /** Takes out the keys in order, in blocks of whole keys. A block is valid until the next one is taken. */
  *takeSorted(): Iterable<Buffer> {
    const bytes = this.#bytes;
    const starts = this.#starts.subarray(0, this.#count);
    const block = Buffer.allocUnsafe(Math.min(this.#size, BLOCK));
    this.#count = this.#size = 0;
    radixSort(bytes, starts);
    for (let from = 0; from < starts.length; ) {
      const { keys, size } = fill(block, bytes, starts.subarray(from));
      from += keys;
      yield block.subarray(0, size);
    }
  }
}

/** Copies as many keys as fit. */
function fill(block: Buffer, bytes: Buffer, starts: Uint32Array): { keys: number; size: number } {
  let keys = 0;
  let size = 0;
  for (; keys < starts.length; keys++) {
    const start = starts[keys] ?? 0;
    const end = start + lengthAt(bytes, start);
    if (size + 2 + end - start > block.length) break;
    for (let at = start - 2; at < end; at++) block[size++] = bytes[at] ?? 0;
  }
  return { keys, size };
}

const lengthAt = (bytes: Buffer, start: number): number =>
  ((bytes[start - 2] ?? 0) << 8) | (bytes[start - 1] ?? 0);

/** One more than a key's byte at `depth`, or zero past its end. */
const digitAt = (bytes: Buffer, start: number, depth: number): number =>
  depth < lengthAt(bytes, start) ? (bytes[start + depth] ?? 0) + 1 : 0;

/** Sorts by the first byte, then each part that shares it by the next. */
function radixSort(bytes: Buffer, starts: Uint32Array): void {
  const spare = new Uint32Array(starts.length);
  const digits = new Uint16Array(starts.length);
  const places = new Uint32Array(257);
  const parts = [{ low: 0, high: starts.length, depth: 0 }];
  for (let part = parts.pop(); part; part = parts.pop()) {
    const { low, high, depth } = part;
    if (high - low <= FEW) {
      insertionSort(bytes, starts, low, high, depth);
      continue;
    }
    let least = 256;
    let most = 0;
    for (let at = low; at < high; at++) {
      const digit = digitAt(bytes, starts[at] ?? 0, depth);
      digits[at] = digit;
      places[digit] = (places[digit] ?? 0) + 1;
      least = Math.min(least, digit);
      most = Math.max(most, digit);
    }
    for (let digit = least, next = low; digit <= most; digit++) {
      const count = places[digit] ?? 0;
      places[digit] = next;
      if (digit > 0 && count > 1) parts.push({ low: next, high: next + count, depth: depth + 1 });
      next += count;
    }
    if (least < most) {
      for (let at = low; at < high; at++) {
        const digit = digits[at] ?? 0;
        const place = places[digit] ?? 0;
        spare[place] = starts[at] ?? 0;
        places[digit] = place + 1;
      }
      starts.set(spare.subarray(low, high), low);
    }
    places.fill(0, least, most + 1);
  }
}

function insertionSort(
  bytes: Buffer,
  starts: Uint32Array,
  low: number,
  high: number,
  depth: number,
): void {
  for (let next = low + 1; next < high; next++) {
    const start = starts[next] ?? 0;
    let at = next;
    for (; at > low && isBelow(bytes, start, starts[at - 1] ?? 0, depth); at--) {
      starts[at] = starts[at - 1] ?? 0;
    }
    starts[at] = start;
  }
}

function isBelow(bytes: Buffer, a: number, b: number, depth: number): boolean {
  const shared = Math.min(lengthAt(bytes, a), lengthAt(bytes, b));
  for (let at = depth; at < shared; at++) {
    const difference = (bytes[a + at] ?? 0) - (bytes[b + at] ?? 0);
    if (difference !== 0) return difference < 0;
  }
  return lengthAt(bytes, a) < lengthAt(bytes, b);
}
