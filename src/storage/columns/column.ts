/**
 * A column holds one indexed field for the rows of one segment. It is dictionary-encoded: each
 * distinct key has a code, and codes compare as their keys do, so filters, sorts and groups run on
 * small integers. It is also an inverted index from codes to rows.
 *
 * For four rows with the prices 30, 10, 30 and 20:
 *
 *     dictionary   10 20 30     code -> key
 *     codes        2 0 2 1      row -> code
 *     postings     1 3 0 2      the rows, ordered by code
 *     starts       0 1 2 4      code -> where its rows start in the postings
 *
 * So a range of keys is a range of codes, whose rows are one slice of the postings, and one
 * subtraction counts them. Null is not in the dictionary. If any row has it, it has the last code.
 * Every code has at least one row, and codes mean nothing outside their own column and segment.
 */
import { MAX_PART_BYTES } from "../../model/indexes.js";
import { type Key, MAX_KEY, NULL_KEY } from "../../values/keys.js";
import type { Sized } from "./cache.js";
import type { Dictionary } from "./dictionary.js";

/** The most rows in a segment, so that a row's number and its code each fit in 16 bits. */
export const MAX_ROWS = 2 ** 16;

/**
 * 0, 1, 2 and so on. It lists every row of a segment, and is both the codes and the postings of a
 * column whose keys ascend with its rows. It is shared, and must not be changed.
 */
export const IDENTITY: Uint16Array = Uint16Array.from({ length: MAX_ROWS }, (_, at) => at);

/** What is known of a column without reading its arrays. */
export interface ColumnSummary {
  /** The number of distinct keys other than null. It is also the code of null. */
  readonly values: number;
  /** The number of codes: `values`, plus one if any row is null. */
  readonly size: number;
  /**
   * The zone map: no key other than null is below `low` or above `high`. Long keys are truncated,
   * so the bounds need not be keys of the column.
   */
  readonly low: Key;
  readonly high: Key;
}

/**
 * A column, stored or in memory. A getter may read from LMDB, so take an array once, outside any
 * loop. An array may be longer than the column needs, so its length says nothing.
 */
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
  /** Each row's code. It is meaningless for a list, whose rows can have several. */
  abstract get codes(): Uint16Array;
  /** The rows, ordered by code. The row of a list appears once for each of its keys. */
  abstract get postings(): Uint16Array;
  /** Where the postings of each code start. The entry at `size` is where the last ones end. */
  abstract get starts(): Uint32Array;
  /** Returns `compute(this)`, cached under the identity of `compute`. */
  abstract derived<T extends Sized>(compute: (column: Column) => T): T;

  key(code: number): Key {
    return code === this.values ? NULL_KEY : this.dictionary.key(code);
  }

  /**
   * Returns the first code whose key is at least `key`, or `size` if there is none. The answer must
   * not be below `from`. A key outside the zone map is answered without reading the dictionary.
   */
  lowerBound(key: Key, from = 0): number {
    if (key > NULL_KEY) return this.size;
    if (key > this.high) return this.values;
    return key <= this.low ? 0 : this.dictionary.lowerBound(key, from);
  }

  /** The rows whose codes are in `[low, high)`, as a view of the postings. */
  rowsOf(low: number, high: number): Uint16Array {
    const { starts } = this;
    return this.postings.subarray(starts[low], starts[high]);
  }
}

/** A column that holds its own arrays: one of the tail, or one that is about to be stored. */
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
    const low = values > 0 ? dictionary.key(0) : "";
    const high = values > 0 ? dictionary.key(values - 1) : "";
    super({
      values,
      size: starts.length - 1,
      low: low.slice(0, MAX_PART_BYTES),
      // Truncation lowers a key, so an upper bound has to be rounded up again.
      high: high.length > MAX_PART_BYTES ? high.slice(0, MAX_PART_BYTES) + MAX_KEY : high,
    });
    this.dictionary = dictionary;
    this.codes = codes;
    this.postings = postings;
    this.starts = starts;
  }

  derived<T extends Sized>(compute: (column: Column) => T): T {
    if (!this.#derived.has(compute)) this.#derived.set(compute, compute(this));
    return this.#derived.get(compute) as T;
  }
}
