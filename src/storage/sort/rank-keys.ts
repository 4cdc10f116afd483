/** Sorts keys by their bytes, most significant first. It makes no string, and takes time linear in the bytes. */

/** Keys that lie one after another. None is a prefix of another, as holds for all keys. */
export interface KeyBytes {
  readonly bytes: Uint8Array;
  /** Where each key starts, and last where they end. */
  readonly offsets: Uint32Array;
}

export interface Ranking {
  /** For each key, the number of distinct keys below it. */
  readonly ranks: Uint32Array;
  /** For each rank, one key that has it. */
  readonly distinct: Uint32Array;
}

/** Up to this many keys are sorted by insertion. */
const FEW = 12;
const BUCKETS = new Uint32Array(257);

export function rankKeys(keys: KeyBytes): Ranking {
  const sorter = new RadixSorter(keys);
  sorter.sort();
  const { order, repeats } = sorter;
  const ranks = new Uint32Array(order.length);
  let count = 0;
  for (let at = 0; at < order.length; at++) {
    const key = order[at] ?? 0;
    if (repeats[at] === 0) order[count++] = key;
    ranks[key] = count - 1;
  }
  return { ranks, distinct: order.subarray(0, count) };
}

class RadixSorter {
  /** The numbers of the keys. */
  readonly order: Uint32Array;
  /** A 1 at each place in `order` whose key equals the one before it. */
  readonly repeats: Uint8Array;
  readonly #bytes: Uint8Array;
  readonly #offsets: Uint32Array;
  readonly #spare: Uint32Array;
  /** Stretches of `order` that are still to be sorted: a start, an end, and how many bytes its keys share. */
  readonly #unsorted: number[] = [];

  constructor({ bytes, offsets }: KeyBytes) {
    const count = offsets.length - 1;
    this.#bytes = bytes;
    this.#offsets = offsets;
    this.order = new Uint32Array(count);
    for (let at = 0; at < count; at++) this.order[at] = at;
    this.repeats = new Uint8Array(count);
    this.#spare = new Uint32Array(count);
  }

  sort(): void {
    const unsorted = this.#unsorted;
    unsorted.push(0, this.order.length, 0);
    while (unsorted.length > 0) {
      const depth = unsorted.pop() ?? 0;
      const to = unsorted.pop() ?? 0;
      const from = unsorted.pop() ?? 0;
      if (to - from <= FEW) this.#insert(from, to, depth);
      else this.#split(from, to, depth);
    }
  }

  #lengthOf(key: number): number {
    return (this.#offsets[key + 1] ?? 0) - (this.#offsets[key] ?? 0);
  }

  #byteOf(key: number, depth: number): number {
    return this.#bytes[(this.#offsets[key] ?? 0) + depth] ?? 0;
  }

  /** The first place from `depth` on at which two keys differ, or else `limit`. */
  #mismatch(a: number, b: number, depth: number, limit: number): number {
    const bytes = this.#bytes;
    const startOfA = this.#offsets[a] ?? 0;
    const startOfB = this.#offsets[b] ?? 0;
    let at = depth;
    while (at < limit && bytes[startOfA + at] === bytes[startOfB + at]) at++;
    return at;
  }

  #compare(a: number, b: number, depth: number): number {
    const length = this.#lengthOf(a);
    const at = this.#mismatch(a, b, depth, length);
    return at === length ? 0 : this.#byteOf(a, at) - this.#byteOf(b, at);
  }

  #insert(from: number, to: number, depth: number): void {
    const { order, repeats } = this;
    for (let next = from + 1; next < to; next++) {
      const key = order[next] ?? 0;
      let at = next;
      let difference = 1;
      for (; at > from; at--) {
        difference = this.#compare(order[at - 1] ?? 0, key, depth);
        if (difference <= 0) break;
        order[at] = order[at - 1] ?? 0;
        repeats[at] = repeats[at - 1] ?? 0;
      }
      order[at] = key;
      repeats[at] = difference === 0 ? 1 : 0;
    }
  }

  /** A counting sort by the first byte in which the keys differ. */
  #split(from: number, to: number, shared: number): void {
    const { order } = this;
    const first = order[from] ?? 0;
    let depth = this.#lengthOf(first);
    for (let at = from + 1; at < to && depth > shared; at++) {
      depth = this.#mismatch(first, order[at] ?? 0, shared, depth);
    }
    if (depth === this.#lengthOf(first)) {
      this.repeats.fill(1, from + 1, to);
      return;
    }

    BUCKETS.fill(0);
    for (let at = from; at < to; at++) {
      const byte = this.#byteOf(order[at] ?? 0, depth);
      BUCKETS[byte] = (BUCKETS[byte] ?? 0) + 1;
    }
    for (let byte = 0, start = from; start < to; byte++) {
      const size = BUCKETS[byte] ?? 0;
      if (size > 1) this.#unsorted.push(start, start + size, depth + 1);
      BUCKETS[byte] = start;
      start += size;
    }
    const spare = this.#spare;
    for (let at = from; at < to; at++) {
      const key = order[at] ?? 0;
      const byte = this.#byteOf(key, depth);
      const place = BUCKETS[byte] ?? 0;
      BUCKETS[byte] = place + 1;
      spare[place] = key;
    }
    for (let at = from; at < to; at++) order[at] = spare[at] ?? 0;
  }
}
