/**
 * Lays out a column's codes in the order of a sort term, for a top-k search.
 *
 * Codes ascend with their keys, and null's is last. A term may descend, and may put nulls first. To
 * treat all four orders alike, this file works in ranks: a code's rank is its position in the
 * term's order. Keys are turned into ranges of ranks, and those back into ranges of codes.
 */
import type { Column } from "../../storage/columns/column.js";
import type { RowSet } from "../../storage/columns/visibility.js";
import { type Key, MAX_KEY, NULL_KEY } from "../../values/keys.js";
import { type KeyRanges, pointKeyOf, rangesContain } from "../../values/ranges.js";
import type { SortTerm } from "../logical/order.js";
import { conjunctsIn, type Predicate } from "./predicate.js";

/** The codes in `[low, high)`. It is never empty, and never mixes null's code with others. */
export interface CodeRange {
  readonly low: number;
  readonly high: number;
  /** Whether this is the one code whose key equals the search's start. */
  readonly isStart: boolean;
  /** Whether this is the one code whose key equals the search's bound. */
  readonly isBound: boolean;
}

/**
 * The codes from the key `start` to the key `bound`, both included, as ranges in the order of
 * `term`. Each of those two keys gets a range of its own, since later terms decide about its rows.
 * The ranges are clipped to the predicate's conditions on the column. `start` must not sort after
 * `bound`.
 */
export function codeRangesOf(
  column: Column,
  term: SortTerm,
  predicate: Predicate,
  start?: Key,
  bound?: Key,
): CodeRange[] {
  const { values, size } = column;
  const nullCodes = size - values;
  const firstValueRank = term.nullsFirst ? nullCodes : 0;
  const nullRank = term.nullsFirst ? 0 : values;
  const [minCode, endCode] = hullOf(predicate, column);
  const ranges: CodeRange[] = [];

  /** The ranks of `key`, as a half-open range. It is empty if no row has the key. */
  function ranksOf(key: Key): [number, number] {
    if (key === NULL_KEY) return [nullRank, nullRank + nullCodes];
    const low = column.lowerBound(key);
    const high = column.lowerBound(key + MAX_KEY, low);
    return term.descending
      ? [firstValueRank + values - high, firstValueRank + values - low]
      : [firstValueRank + low, firstValueRank + high];
  }

  function addCodes(from: number, to: number, isStart: boolean, isBound: boolean): void {
    const low = Math.max(from, minCode);
    const high = Math.min(to, endCode);
    if (low < high) ranges.push({ low, high, isStart, isBound });
  }

  function addRanks(from: number, to: number, isStart: boolean, isBound: boolean): void {
    const low = Math.max(from - firstValueRank, 0);
    const high = Math.min(to - firstValueRank, values);
    const hasNull = from <= nullRank && nullRank < to;
    if (hasNull && term.nullsFirst) addCodes(values, size, isStart, isBound);
    if (term.descending) addCodes(values - high, values - low, isStart, isBound);
    else addCodes(low, high, isStart, isBound);
    if (hasNull && !term.nullsFirst) addCodes(values, size, isStart, isBound);
  }

  const [startRank, afterStart] = start === undefined ? [0, 0] : ranksOf(start);
  const [boundRank, afterBound] = bound === undefined ? [size, size] : ranksOf(bound);
  addRanks(startRank, afterStart, true, start === bound);
  addRanks(afterStart, boundRank, false, false);
  if (start !== bound) addRanks(boundRank, afterBound, false, true);
  return ranges;
}

/** A half-open range with every code that the predicate's conjuncts on `column` let pass. */
function hullOf(predicate: Predicate, column: Column): [number, number] {
  let low = 0;
  let high = column.size;
  for (const part of conjunctsIn(predicate)) {
    if (part.kind !== "codes" || part.column !== column) continue;
    low = Math.max(low, part.runs[0] ?? 0);
    high = Math.min(high, part.runs.at(-1) ?? 0);
  }
  return [low, high];
}

/** Steps through the codes of `codeRangesOf` in order, skipping any whose rows are all hidden. */
export class CodeCursor {
  readonly column: Column;
  /** The current code. It is valid only after `advance` has returned true. */
  code = -1;
  /** The ranges that are left. The first is the current one. */
  readonly #ranges: CodeRange[];
  readonly #descending: boolean;
  readonly #hidden: RowSet | undefined;
  /** How many codes of the current range have been visited. */
  #visited = 0;

  constructor(
    column: Column,
    term: SortTerm,
    predicate: Predicate,
    start: Key | undefined,
    hidden: RowSet | undefined,
  ) {
    this.column = column;
    this.#ranges = codeRangesOf(column, term, predicate, start);
    this.#descending = term.descending;
    this.#hidden = hidden;
  }

  /** Moves to the first or the next code. Returns false if there is none. */
  advance(): boolean {
    // The postings are read only if some rows are hidden.
    const isHidden = this.#hidden?.flags;
    const starts = isHidden && this.column.starts;
    const postings = isHidden && this.column.postings;
    for (let range = this.#ranges[0]; range; range = this.#ranges[0]) {
      while (this.#visited < range.high - range.low) {
        const code = this.#descending ? range.high - 1 - this.#visited : range.low + this.#visited;
        this.#visited++;
        this.code = code;
        if (!isHidden || !starts || !postings) return true;
        for (let at = starts[code] ?? 0; at < (starts[code + 1] ?? 0); at++) {
          if (!isHidden[postings[at] ?? 0]) return true;
        }
      }
      this.#ranges.shift();
      this.#visited = 0;
    }
    return false;
  }
}

/** Returns a key that no row of the column sorts before. It needs only the zone map. */
export function zoneMapBound(
  { values, size, low, high }: Column,
  { descending, nullsFirst }: SortTerm,
): Key {
  const hasNull = size > values;
  if (values === 0 || (nullsFirst && hasNull)) return NULL_KEY;
  return descending ? high : low;
}

/** Returns a key that nothing in `ranges` sorts before, or undefined if there is no such bound. */
export function rangesBound(
  ranges: KeyRanges,
  { descending, nullsFirst }: SortTerm,
): Key | undefined {
  const range = descending ? ranges.findLast(({ low }) => low < NULL_KEY) : ranges[0];
  if (!range || (nullsFirst && rangesContain(ranges, NULL_KEY))) return NULL_KEY;
  if (!descending) return range.low;
  if (range.high >= NULL_KEY) return undefined;
  // A range that includes its last key ends at that key plus `MAX_KEY`. The key is a tighter bound.
  return pointKeyOf({ low: range.high.slice(0, -1), high: range.high }) ?? range.high;
}
