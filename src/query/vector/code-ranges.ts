/** Lays out a column's codes in the order of a term, between the keys at which a search starts and stops. */
import type { Column } from "../../storage/columns/column.js";
import type { RowSet } from "../../storage/columns/visibility.js";
import { type Key, MAX_KEY, NULL_KEY } from "../../values/keys.js";
import { type KeyRanges, pointKeyOf, rangesContain } from "../../values/ranges.js";
import type { SortTerm } from "../logical/order.js";
import type { Predicate } from "./predicate.js";

/** The codes from `low` up to, but not including, `high`. They are either all values, or null. */
export interface CodeRange {
  readonly low: number;
  readonly high: number;
  /** Set on the one code whose key is the start's, and on that whose key is the bound's. */
  readonly isStart: boolean;
  readonly isBound: boolean;
}

/** They lie within the predicate's own conditions on the column. `start` must not come after `bound`. */
export function codeRangesOf(
  column: Column,
  term: SortTerm,
  predicate: Predicate,
  start?: Key,
  bound?: Key,
): CodeRange[] {
  // A rank is a code's place in the term's order.
  const { values, size } = column;
  const firstValue = term.nullsFirst ? size - values : 0;
  const firstNull = term.nullsFirst ? 0 : values;

  /** The ranks before a key, and those up to it. */
  function ranksOf(key: Key): [number, number] {
    if (key === NULL_KEY) return [firstNull, firstNull + size - values];
    const low = column.lowerBound(key);
    const high = column.lowerBound(key + MAX_KEY, low);
    return term.descending
      ? [firstValue + values - high, firstValue + values - low]
      : [firstValue + low, firstValue + high];
  }

  const stretches: CodeRange[] = [];
  const [least, most] = hullOf(predicate, column);
  function add(from: number, to: number, isStart: boolean, isBound: boolean): void {
    const push = (first: number, end: number): void => {
      const low = Math.max(first, least);
      const high = Math.min(end, most);
      if (low < high) stretches.push({ low, high, isStart, isBound });
    };
    const low = Math.max(from - firstValue, 0);
    const high = Math.min(to - firstValue, values);
    const hasNull = from <= firstNull && firstNull < to;
    if (hasNull && term.nullsFirst) push(values, size);
    if (term.descending) push(values - high, values - low);
    else push(low, high);
    if (hasNull && !term.nullsFirst) push(values, size);
  }

  const [beforeStart, upToStart] = start === undefined ? [0, 0] : ranksOf(start);
  const [beforeBound, upToBound] = bound === undefined ? [size, size] : ranksOf(bound);
  add(beforeStart, upToStart, true, start === bound);
  add(upToStart, beforeBound, false, false);
  if (start !== bound) add(beforeBound, upToBound, false, true);
  return stretches;
}

/** The codes that a predicate's own conditions on `column` leave: the first, and the one after the last. */
function hullOf(predicate: Predicate, column: Column): [number, number] {
  let low = 0;
  let high = column.size;
  for (const part of predicate.kind === "and" ? predicate.parts : [predicate]) {
    if (part.kind !== "codes" || part.column !== column) continue;
    [low, high] = [Math.max(low, part.runs[0] ?? 0), Math.min(high, part.runs.at(-1) ?? 0)];
  }
  return [low, high];
}

/** Goes through the codes of those stretches, and passes over each whose rows are all hidden. */
export class CodeCursor {
  readonly column: Column;
  code = -1;
  readonly #stretches: CodeRange[];
  readonly #descending: boolean;
  readonly #hidden: RowSet | undefined;
  /** How many codes of the first stretch are behind it. */
  #passed = 0;

  constructor(
    column: Column,
    term: SortTerm,
    predicate: Predicate,
    start: Key | undefined,
    hidden: RowSet | undefined,
  ) {
    this.column = column;
    this.#stretches = codeRangesOf(column, term, predicate, start);
    this.#descending = term.descending;
    this.#hidden = hidden;
  }

  /** Moves to the first or the next code. False if there is none. */
  advance(): boolean {
    const flags = this.#hidden?.flags;
    const [starts, postings] = flags ? [this.column.starts, this.column.postings] : [];
    for (let [stretch] = this.#stretches; stretch; [stretch] = this.#stretches) {
      while (this.#passed < stretch.high - stretch.low) {
        const code = this.#descending
          ? stretch.high - ++this.#passed
          : stretch.low + this.#passed++;
        this.code = code;
        if (!flags || !starts || !postings) return true;
        for (let at = starts[code] ?? 0; at < (starts[code + 1] ?? 0); at++) {
          if (!flags[postings[at] ?? 0]) return true;
        }
      }
      this.#stretches.shift();
      this.#passed = 0;
    }
    return false;
  }
}

/** No row of the column sorts before this key. */
export function firstKeyOf(
  { values, size, low, high }: Column,
  { descending, nullsFirst }: SortTerm,
): Key {
  if (values === 0 || (nullsFirst && size > values)) return NULL_KEY;
  return descending ? high : low;
}

/** No key in `ranges` sorts before this one. Undefined if they are open at that end. */
export function firstKeyIn(
  ranges: KeyRanges,
  { descending, nullsFirst }: SortTerm,
): Key | undefined {
  const range = descending ? ranges.findLast(({ low }) => low < NULL_KEY) : ranges[0];
  if (!range || (nullsFirst && rangesContain(ranges, NULL_KEY))) return NULL_KEY;
  if (!descending) return range.low;
  if (range.high >= NULL_KEY) return undefined;
  // A range that includes its last value ends just above it.
  return pointKeyOf({ low: range.high.slice(0, -1), high: range.high }) ?? range.high;
}
