/**
 * One field of the rows of one segment. Each distinct key has a code, and codes compare as their keys do,
 * so filters, sorts and groups run on small integers. Null, if any row has it, has the last code.
 */
import { MAX_PART_BYTES } from "../../model/indexes.js";
import { type Key, MAX_KEY, NULL_KEY } from "../../values/keys.js";
import type { Sized } from "./cache.js";
import type { Dictionary } from "./dictionary.js";

/** The most rows in a segment, so that a row's number and its code each fit 16 bits. */
export const MAX_ROWS = 2 ** 16;

/** 0, 1, 2 and so on: every row of a segment, and the codes of a column whose keys rise with the rows. */
export const IDENTITY: Uint16Array = Uint16Array.from({ length: MAX_ROWS }, (_, at) => at);

/** What is known of a column without reading its arrays. */
export interface ColumnSummary {
  /** The number of distinct keys other than null. It is also the code of null. */
  readonly values: number;
  /** The number of codes. */
  readonly size: number;
  /** The zone map: no key other than null is below `low` or above `high`. */
  readonly low: Key;
  readonly high: Key;
}

export abstract class Column implements ColumnSummary {
  readonly values: number;
  readonly size: number;
  readonly low: Key;
  readonly high: Key;

  constructor({ values, size, low, high }: ColumnSummary) {
    this.values = values;
    this.size = size;
    this.low = low;
    this.high = high;
  }

  /** The keys other than null. */
  abstract get dictionary(): Dictionary;
  /** Each row's code. The column of a list has none: a row stands in the postings once for each of its keys. */
  abstract get codes(): Uint16Array;
  /** The rows, in the order of their codes. */
  abstract get postings(): Uint16Array;
  /** Where the postings of each code start, and last where they end. */
  abstract get starts(): Uint32Array;
  /** What `make` computes from this column. It is cached as the stored arrays are. */
  abstract derived<T extends Sized>(make: (column: Column) => T): T;

  key(code: number): Key {
    return code === this.values ? NULL_KEY : this.dictionary.key(code);
  }

  /** The first code whose key is not below `key`, which is known not to be before `from`. */
  lowerBound(key: Key, from = 0): number {
    if (key > NULL_KEY) return this.size;
    if (key > this.high) return this.values;
    return key <= this.low ? 0 : this.dictionary.lowerBound(key, from);
  }

  /** The rows whose codes are from `low` up to, but not including, `high`. */
  rowsOf(low: number, high: number): Uint16Array {
    const { starts } = this;
    return this.postings.subarray(starts[low], starts[high]);
  }
}

export class MemoryColumn extends Column {
  readonly dictionary: Dictionary;
  readonly codes: Uint16Array;
  readonly postings: Uint16Array;
  readonly starts: Uint32Array;
  readonly #derived = new Map<unknown, Sized>();

  constructor(
    dictionary: Dictionary,
    codes: Uint16Array,
    postings: Uint16Array,
    starts: Uint32Array,
  ) {
    const values = dictionary.size;
    const [low, high] = values > 0 ? [dictionary.key(0), dictionary.key(values - 1)] : ["", ""];
    super({
      values,
      size: starts.length - 1,
      low: low.slice(0, MAX_PART_BYTES),
      high: high.length > MAX_PART_BYTES ? high.slice(0, MAX_PART_BYTES) + MAX_KEY : high,
    });
    this.dictionary = dictionary;
    this.codes = codes;
    this.postings = postings;
    this.starts = starts;
  }

  derived<T extends Sized>(make: (column: Column) => T): T {
    if (!this.#derived.has(make)) this.#derived.set(make, make(this));
    return this.#derived.get(make) as T;
  }
}
