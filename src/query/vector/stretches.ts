/** Lays out a column's codes in the order of a term, between the keys at which a search starts and stops. */
import type { Column } from "../../storage/columns/column.js";
import { END, type Key, NULL_KEY } from "../../values/keys.js";
import type { Term } from "../parse/order.js";

/** The codes from `low` up to, but not including, `high`. They are either all values, or null. */
export interface Stretch {
  readonly low: number;
  readonly high: number;
  /** Set on the one code whose key is the start's, and on that whose key is the bound's. */
  readonly isStart: boolean;
  readonly isBound: boolean;
}

/** `start` must not come after `bound`. Either may be absent. */
export function stretchesOf(column: Column, term: Term, start: Key | undefined, bound: Key | undefined): Stretch[] {
  // A rank is a code's place in the term's order.
  const { values, size } = column;
  const firstValue = term.nullsFirst ? size - values : 0;
  const firstNull = term.nullsFirst ? 0 : values;

  /** The ranks before a key, and those up to it. */
  function ranksOf(key: Key): [number, number] {
    if (key === NULL_KEY) return [firstNull, firstNull + size - values];
    const low = column.lowerBound(key);
    const high = column.lowerBound(key + END, low);
    return term.descending
      ? [firstValue + values - high, firstValue + values - low]
      : [firstValue + low, firstValue + high];
  }

  const stretches: Stretch[] = [];
  function add(from: number, to: number, isStart: boolean, isBound: boolean): void {
    const [low, high] = [Math.max(from - firstValue, 0), Math.min(to - firstValue, values)];
    const hasNull = size > values && from <= firstNull && firstNull < to;
    if (hasNull && term.nullsFirst) stretches.push({ low: values, high: size, isStart, isBound });
    if (low < high && term.descending) stretches.push({ low: values - high, high: values - low, isStart, isBound });
    else if (low < high) stretches.push({ low, high, isStart, isBound });
    if (hasNull && !term.nullsFirst) stretches.push({ low: values, high: size, isStart, isBound });
  }

  const [beforeStart, upToStart] = start === undefined ? [0, 0] : ranksOf(start);
  const [beforeBound, upToBound] = bound === undefined ? [size, size] : ranksOf(bound);
  add(beforeStart, upToStart, true, start === bound);
  add(upToStart, beforeBound, false, false);
  if (start !== bound) add(beforeBound, upToBound, false, true);
  return stretches;
}

/** No row of the column sorts before this key. */
export function firstKeyOf({ values, size, low, high }: Column, { descending, nullsFirst }: Term): Key {
  if (values === 0 || (nullsFirst && size > values)) return NULL_KEY;
  return descending ? high : low;
}
