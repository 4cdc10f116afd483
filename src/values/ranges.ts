/** Half-open ranges of keys, and set operations on them. Comparisons in filters become these. */
import { type Key, keyEnd, MAX_KEY, NULL_KEY } from "./keys.js";

/** The keys from `low` up to, but not including, `high`. */
export interface KeyRange {
  readonly low: Key;
  readonly high: Key;
}

/** A set of keys, as non-empty ranges in ascending order that neither overlap nor touch. */
export type KeyRanges = readonly KeyRange[];

/** Returns the range of keys that start with `prefix`. For a complete key, that is one value. */
export const prefixRange = (prefix: Key): KeyRange => ({ low: prefix, high: prefix + MAX_KEY });

/** Every key, including null's. */
export const ALL_KEYS: KeyRanges = [{ low: "", high: NULL_KEY + MAX_KEY }];
export const NOT_NULL: KeyRanges = [{ low: "", high: NULL_KEY }];
export const ONLY_NULL: KeyRanges = [prefixRange(NULL_KEY)];

export const compareKeys = (a: Key, b: Key): number => (a < b ? -1 : Number(a > b));

/** If `range` is the `prefixRange` of one complete key, returns that key. */
export function pointKeyOf({ low, high }: KeyRange): Key | undefined {
  const isPrefixRange = high.length === low.length + 1 && high === low + MAX_KEY;
  return isPrefixRange && keyEnd(low, 0) === low.length ? low : undefined;
}

/** If `ranges` is a single point range, as an equality gives, returns its key. */
export function singleKeyOf(ranges: KeyRanges): Key | undefined {
  return ranges.length === 1 && ranges[0] ? pointKeyOf(ranges[0]) : undefined;
}

/** Whether `key` is in the set, by binary search. */
export function rangesContain(ranges: KeyRanges, key: Key): boolean {
  let from = 0;
  let to = ranges.length;
  while (from < to) {
    const middle = (from + to) >> 1;
    const range = ranges[middle];
    if (!range || key < range.low) to = middle;
    else if (key >= range.high) from = middle + 1;
    else return true;
  }
  return false;
}

/** Returns the union of `ranges`, which may be unsorted, overlapping or empty. */
export function unionOf(ranges: readonly KeyRange[]): KeyRanges {
  const union: KeyRange[] = [];
  for (const range of ranges.toSorted((a, b) => compareKeys(a.low, b.low))) {
    if (range.low >= range.high) continue;
    const last = union.at(-1);
    if (!last || range.low > last.high) {
      union.push(range);
    } else if (range.high > last.high) {
      union[union.length - 1] = { low: last.low, high: range.high };
    }
  }
  return union;
}

/** Returns the keys of `ALL_KEYS` that are not in `ranges`. Null counts as any other key does. */
export function complement(ranges: KeyRanges): KeyRanges {
  const gapStarts = ["", ...ranges.map((range) => range.high)];
  return gapStarts
    .map((low, at) => ({ low, high: ranges[at]?.low ?? NULL_KEY + MAX_KEY }))
    .filter((gap) => gap.low < gap.high);
}

/** Returns the keys that are in both sets, by a linear merge. */
export function intersect(a: KeyRanges, b: KeyRanges): KeyRanges {
  const intersection: KeyRange[] = [];
  let i = 0;
  let j = 0;
  for (;;) {
    const left = a[i];
    const right = b[j];
    if (!left || !right) return intersection;
    const low = left.low > right.low ? left.low : right.low;
    const high = left.high < right.high ? left.high : right.high;
    if (low < high) intersection.push({ low, high });
    // The range that ends first cannot overlap any later range of the other set.
    if (left.high < right.high) i++;
    else j++;
  }
}

/**
 * Returns the part of `range` that a scan has yet to read once it has passed every key that starts
 * with `prefix`. The result may be empty.
 */
export function rangeAfter(range: KeyRange, prefix: Key, reverse: boolean): KeyRange {
  return reverse ? { low: range.low, high: prefix } : { low: prefix + MAX_KEY, high: range.high };
}
