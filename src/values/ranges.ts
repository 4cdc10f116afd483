import { type Key, keyEnd, MAX_KEY, NULL_KEY } from "./keys.js";

/** The keys from `low` up to, but not including, `high`. */
export interface KeyRange {
  readonly low: Key;
  readonly high: Key;
}

/** A set of keys: ranges that ascend, and neither touch nor are empty. */
export type KeyRanges = readonly KeyRange[];

/** Every key that starts with `prefix`. For a whole key that is one value. */
export const prefixRange = (prefix: Key): KeyRange => ({ low: prefix, high: prefix + MAX_KEY });

export const ALL_KEYS: KeyRanges = [{ low: "", high: NULL_KEY + MAX_KEY }];
export const NOT_NULL: KeyRanges = [{ low: "", high: NULL_KEY }];
export const ONLY_NULL: KeyRanges = [prefixRange(NULL_KEY)];

export const compareKeys = (a: Key, b: Key): number => (a < b ? -1 : Number(a > b));

/** The one value that `range` holds, if it is such a range. */
export function pointKeyOf({ low, high }: KeyRange): Key | undefined {
  return high.length === low.length + 1 && high === low + MAX_KEY && keyEnd(low, 0) === low.length
    ? low
    : undefined;
}

export function singleKeyOf(ranges: KeyRanges): Key | undefined {
  return ranges.length === 1 && ranges[0] ? pointKeyOf(ranges[0]) : undefined;
}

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

/** The keys that are in any of `ranges`, which may be in any order. */
export function unionOf(ranges: readonly KeyRange[]): KeyRanges {
  const united: KeyRange[] = [];
  for (const range of ranges.toSorted((a, b) => compareKeys(a.low, b.low))) {
    const last = united.at(-1);
    if (range.low >= range.high) continue;
    if (!last || range.low > last.high) {
      united.push(range);
    } else if (range.high > last.high) {
      united[united.length - 1] = { low: last.low, high: range.high };
    }
  }
  return united;
}

export function complement(ranges: KeyRanges): KeyRanges {
  const lows = ["", ...ranges.map((range) => range.high)];
  return lows
    .map((low, at) => ({ low, high: ranges[at]?.low ?? NULL_KEY + MAX_KEY }))
    .filter((range) => range.low < range.high);
}

export function intersect(a: KeyRanges, b: KeyRanges): KeyRanges {
  const shared: KeyRange[] = [];
  for (let i = 0, j = 0, x = a[0], y = b[0]; x && y; x = a[i], y = b[j]) {
    const range = { low: x.low > y.low ? x.low : y.low, high: x.high < y.high ? x.high : y.high };
    if (range.low < range.high) shared.push(range);
    if (x.high < y.high) i++;
    else j++;
  }
  return shared;
}

/** What is left of `range` for a reader who has passed every key that starts with `prefix`. It may be empty. */
export function rangeAfter(range: KeyRange, prefix: Key, reverse: boolean): KeyRange {
  return reverse ? { low: range.low, high: prefix } : { low: prefix + MAX_KEY, high: range.high };
}
