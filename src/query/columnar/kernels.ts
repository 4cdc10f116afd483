/**
 * The kernels that filter, combine, count and sort selection vectors. A kernel loads the registers,
 * runs a loop on them, and copies the result out. registers.ts explains why.
 *
 * The loops are branch-free, since no processor could predict whether a row passes. A loop writes
 * every row to its output, and then advances the output by 1 or 0. The filters compact `ROWS` in
 * place, so they keep the rows' order.
 */
import { MAX_ROWS } from "../../storage/columns/column.js";
import type { CodeRuns } from "./codes.js";
import { BLOCK_SPEEDUP, loadRegister, runKernel, type SelectionVector } from "./registers.js";

/** The input vector. */
const ROWS = new Uint16Array(MAX_ROWS + 1);
/** Codes, by row. */
const CODES = new Uint16Array(MAX_ROWS);
/** A 0 or a 1, by row or by code. */
const FLAGS = new Uint8Array(MAX_ROWS);
/** A histogram of codes. */
const COUNTS = new Int32Array(MAX_ROWS + 1);
/** An output vector, with a spare entry: a rejected row is written even when it is full. */
const OUTPUT = new Uint16Array(MAX_ROWS + 1);
/** Set membership, by row. It is all zero between calls. */
const MARKS = new Uint8Array(MAX_ROWS);

/** Up to this many postings, a loop copies them faster than `set` on a subarray does. */
const SHORT_COPY = 24;
/** `nthCode` selects by one byte of the codes at a time. */
const RADIX_BITS = 8;
const RADIX = 256;

/** The `count` rows that a filter left in `ROWS`. If it kept them all, nothing is copied. */
const keptRows = (rows: SelectionVector, count: number): SelectionVector =>
  count === rows.length ? rows : ROWS.slice(0, count);

/** Keeps the rows whose codes are in `[low, high)`. */
export function keepRange(
  rows: SelectionVector,
  codes: Uint16Array,
  low: number,
  high: number,
): SelectionVector {
  ROWS.set(rows);
  loadRegister(CODES, codes, rows);
  return keptRows(rows, runKernel(rangeLoop, rows.length, low - 1, high));
}

/** Keeps the rows with `below < code < high`. */
function rangeLoop(length: number, below: number, high: number): number {
  let count = 0;
  for (let at = 0; at < length; at++) {
    const row = ROWS[at] ?? 0;
    const code = CODES[row] ?? 0;
    ROWS[count] = row;
    // The sign bit is set only if both differences are negative.
    count += ((below - code) & (code - high)) >>> 31;
  }
  return count;
}

/** Keeps the rows whose codes have a 1 in `table`, which comes from `lookupTableOf`. */
export function keepByTable(
  rows: SelectionVector,
  codes: Uint16Array,
  table: Uint8Array,
): SelectionVector {
  ROWS.set(rows);
  FLAGS.set(table);
  loadRegister(CODES, codes, rows);
  return keptRows(rows, runKernel(tableLoop, rows.length));
}

function tableLoop(length: number): number {
  let count = 0;
  for (let at = 0; at < length; at++) {
    const row = ROWS[at] ?? 0;
    ROWS[count] = row;
    count += FLAGS[CODES[row] ?? 0] ?? 0;
  }
  return count;
}

/** Keeps the rows for which `flags[row]` equals `flag`. All flags are 0 or 1. */
export function keepFlagged(
  rows: SelectionVector,
  flags: Uint8Array,
  flag: number,
): SelectionVector {
  ROWS.set(rows);
  loadRegister(FLAGS, flags, rows);
  return keptRows(rows, runKernel(flaggedLoop, rows.length, 1 - flag));
}

function flaggedLoop(length: number, invert: number): number {
  let count = 0;
  for (let at = 0; at < length; at++) {
    const row = ROWS[at] ?? 0;
    ROWS[count] = row;
    count += (FLAGS[row] ?? 0) ^ invert;
  }
  return count;
}

function setMarks(rows: SelectionVector, flag: number): void {
  ROWS.set(rows);
  runKernel(markLoop, rows.length, flag);
}

function markLoop(length: number, flag: number): void {
  for (let at = 0; at < length; at++) MARKS[ROWS[at] ?? 0] = flag;
}

/** Zeroes `MARKS` again. `rows` must include every marked row. */
function clearMarks(rows: SelectionVector): void {
  if (rows.length * BLOCK_SPEEDUP >= MAX_ROWS) MARKS.fill(0);
  else setMarks(rows, 0);
}

/** A flag for each of a segment's `size` rows: 1 if it is in `rows`, and 0 if not. */
export function flagsOf(rows: SelectionVector, size: number): Uint8Array {
  setMarks(rows, 1);
  const flags = MARKS.slice(0, size);
  clearMarks(rows);
  return flags;
}

/** Keeps the rows that are not in `excluded`. */
export function difference(rows: SelectionVector, excluded: SelectionVector): SelectionVector {
  if (excluded.length === 0) return rows;
  setMarks(excluded, 1);
  const rest = keepFlagged(rows, MARKS, 0);
  clearMarks(excluded);
  return rest;
}

/** The distinct rows of `lists`. A list may repeat rows, and so be longer than a register. */
export function union(lists: readonly Uint16Array[]): SelectionVector {
  let count = 0;
  for (const list of lists) {
    for (let from = 0; from < list.length; from += MAX_ROWS) {
      const rows = list.subarray(from, from + MAX_ROWS);
      ROWS.set(rows);
      count = runKernel(unionLoop, rows.length, count);
    }
  }
  const distinct = OUTPUT.slice(0, count);
  clearMarks(distinct);
  return distinct;
}

/**
 * Appends the unmarked rows to `OUTPUT`, which already holds `outputLength` rows, and marks them.
 * Returns the new length.
 */
function unionLoop(length: number, outputLength: number): number {
  let count = outputLength;
  for (let at = 0; at < length; at++) {
    const row = ROWS[at] ?? 0;
    OUTPUT[count] = row;
    count += 1 - (MARKS[row] ?? 0);
    MARKS[row] = 1;
  }
  return count;
}

/** Concatenates the postings of the codes in `runs`, of which there must be `total`. */
export function postingsOf(
  postings: Uint16Array,
  starts: Uint32Array,
  runs: CodeRuns,
  total: number,
): Uint16Array {
  const rows = new Uint16Array(total);
  let count = 0;
  for (let run = 0; run < runs.length; run += 2) {
    const from = starts[runs[run] ?? 0] ?? 0;
    const to = starts[runs[run + 1] ?? 0] ?? 0;
    if (to - from > SHORT_COPY) rows.set(postings.subarray(from, to), count);
    else for (let at = from; at < to; at++) rows[count + at - from] = postings[at] ?? 0;
    count += to - from;
  }
  return rows;
}

/** A flag for each of a column's `size` codes: 1 if it is in `runs`, and 0 if not. */
export function lookupTableOf(runs: CodeRuns, size: number): Uint8Array {
  FLAGS.fill(0, 0, size);
  for (let at = 0; at < runs.length; at += 2) {
    const end = runs[at + 1] ?? 0;
    for (let code = runs[at] ?? 0; code < end; code++) FLAGS[code] = 1;
  }
  return FLAGS.slice(0, size);
}

/** Counts the rows into `COUNTS` by `code >>> shift`, and leaves `ROWS` and `CODES` loaded. */
function histogram(
  rows: SelectionVector,
  codes: Uint16Array,
  buckets: number,
  shift: number,
): void {
  ROWS.set(rows);
  loadRegister(CODES, codes, rows);
  COUNTS.fill(0, 0, buckets);
  runKernel(countLoop, rows.length, shift);
}

function countLoop(length: number, shift: number): void {
  for (let at = 0; at < length; at++) {
    const bucket = (CODES[ROWS[at] ?? 0] ?? 0) >>> shift;
    COUNTS[bucket] = (COUNTS[bucket] ?? 0) + 1;
  }
}

/**
 * Counts how many of the rows have each of `size` codes. The result is a register: only its first
 * `size` entries are valid, and only until the next kernel runs or the task yields.
 */
export function countByCode(rows: SelectionVector, codes: Uint16Array, size: number): Int32Array {
  histogram(rows, codes, size, 0);
  return COUNTS;
}

/**
 * Returns the code of the row that would be at index `n` if the rows were sorted by code. It is a
 * radix select: a histogram of the high bytes finds the answer's, and then a histogram of the codes
 * with that high byte finds the answer. That is at most three passes, whatever the data.
 */
export function nthCode(rows: SelectionVector, codes: Uint16Array, n: number): number {
  let rowsToSkip = n;
  /** Skips whole buckets from `first` on, and returns the one that holds the row. */
  const findBucket = (first: number): number => {
    let bucket = first;
    while (rowsToSkip >= (COUNTS[bucket] ?? 0) && bucket < first + RADIX - 1) {
      rowsToSkip -= COUNTS[bucket] ?? 0;
      bucket++;
    }
    return bucket;
  };
  histogram(rows, codes, RADIX, RADIX_BITS);
  const low = RADIX * findBucket(0);
  const high = low + RADIX;
  COUNTS.fill(0, low, high);
  const remaining = runKernel(rangeLoop, rows.length, low - 1, high);
  runKernel(countLoop, remaining, 0);
  return findBucket(low);
}

/** Sorts the rows by their codes, of which the column has `size`. It is a stable counting sort. */
export function sortByCode(
  rows: SelectionVector,
  codes: Uint16Array,
  size: number,
): SelectionVector {
  histogram(rows, codes, size, 0);
  for (let code = 1; code < size; code++) {
    COUNTS[code] = (COUNTS[code] ?? 0) + (COUNTS[code - 1] ?? 0);
  }
  runKernel(scatterLoop, rows.length);
  return OUTPUT.slice(0, rows.length);
}

/** `COUNTS` must have where each code's rows end. They are filled in from there backward. */
function scatterLoop(length: number): void {
  for (let at = length - 1; at >= 0; at--) {
    const row = ROWS[at] ?? 0;
    const code = CODES[row] ?? 0;
    const cursor = (COUNTS[code] ?? 0) - 1;
    COUNTS[code] = cursor;
    OUTPUT[cursor] = row;
  }
}
