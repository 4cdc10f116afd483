import type { Key } from "../values/keys.js";

/** With this many bits for each id, about one stranger in as many is taken for a member. */
const BITS_EACH = 128;

/** A set of ids that may mistake a stranger for a member. It holds no strings, so it is filled in a fraction of a `Set`'s time. */
export class Sketch {
  readonly #words: Int32Array;
  readonly #shift: number;

  constructor(expected: number) {
    const bits = Math.ceil(Math.log2(BITS_EACH * Math.max(1, expected)));
    this.#words = new Int32Array(2 ** bits / 32);
    this.#shift = 32 - bits;
  }

  /** The id is the rest of `entry`, from `start` on. */
  add(entry: Key, start: number): void {
    const bit = this.#bitOf(entry, start);
    this.#words[bit >>> 5] = (this.#words[bit >>> 5] ?? 0) | (1 << bit);
  }

  mayHave(id: Key): boolean {
    const bit = this.#bitOf(id, 0);
    return ((this.#words[bit >>> 5] ?? 0) & (1 << bit)) !== 0;
  }

  #bitOf(bytes: Key, start: number): number {
    let hash = 0;
    for (let at = start; at < bytes.length; at++)
      hash = Math.imul((hash ^ (hash >>> 15)) + bytes.charCodeAt(at), 0x9e3779b1);
    return hash >>> this.#shift;
  }
}
