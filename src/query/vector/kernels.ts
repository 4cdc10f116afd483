/**
 * The loops over selection vectors, on registers. No loop branches on a row's fate, which no processor
 * could predict: it writes each row, and advances past those that pass.
 */

import { MAX_ROWS } from "../../storage/columns/column.js";
import { BLOCK_SPEEDUP, loadRegister, runKernel, type SelectionVector } from "./registers.js";

const ROWS = new Uint16Array(MAX_ROWS + 1);
const CODES = new Uint16Array(MAX_ROWS);
const FLAGS = new Uint8Array(MAX_ROWS);
const COUNTS = new Int32Array(MAX_ROWS + 1);
const OUTPUT = new Uint16Array(MAX_ROWS + 1);
/** All zero between calls. */
const MARKS = new Uint8Array(MAX_ROWS);

const kept = (rows: SelectionVector, count: number): SelectionVector =>
  count === rows.length ? rows : ROWS.slice(0, count);

/** The rows whose codes are from `low` up to, but not including, `high`. */
export function keepRange(
  rows: SelectionVector,
  codes: Uint16Array,
  low: number,
  high: number,
): SelectionVector {
  ROWS.set(rows);
  loadRegister(CODES, codes, rows);
  return kept(rows, runKernel(rangeLoop, rows.length, low - 1, high));
}

function rangeLoop(length: number, below: number, high: number): number {
  let count = 0;
  for (let at = 0; at < length; at++) {
    const row = ROWS[at] ?? 0;
    const code = CODES[row] ?? 0;
    ROWS[count] = row;
    count += ((below - code) & (code - high)) >>> 31;
  }
  return count;
}

/** The rows whose codes have a 1 in `table`. */
export function keepByTable(
  rows: SelectionVector,
  codes: Uint16Array,
  table: Uint8Array,
): SelectionVector {
  ROWS.set(rows);
  FLAGS.set(table);
  loadRegister(CODES, codes, rows);
  return kept(rows, runKernel(listedLoop, rows.length));
}

function listedLoop(length: number): number {
  let count = 0;
  for (let at = 0; at < length; at++) {
    const row = ROWS[at] ?? 0;
    ROWS[count] = row;
    count += FLAGS[CODES[row] ?? 0] ?? 0;
  }
  return count;
}

/** The rows whose flag is `flag`, which is 0 or 1. */
export function keepFlagged(
  rows: SelectionVector,
  flags: Uint8Array,
  flag: number,
): SelectionVector {
  ROWS.set(rows);
  loadRegister(FLAGS, flags, rows);
  return kept(rows, runKernel(flaggedLoop, rows.length, 1 - flag));
}

function flaggedLoop(length: number, flip: number): number {
  let count = 0;
  for (let at = 0; at < length; at++) {
    const row = ROWS[at] ?? 0;
    ROWS[count] = row;
    count += (FLAGS[row] ?? 0) ^ flip;
  }
  return count;
}

function mark(rows: SelectionVector, flag: number): void {
  ROWS.set(rows);
  runKernel(markLoop, rows.length, flag);
}

function markLoop(length: number, flag: number): void {
  for (let at = 0; at < length; at++) MARKS[ROWS[at] ?? 0] = flag;
}

function unmark(rows: SelectionVector): void {
  if (rows.length * BLOCK_SPEEDUP >= MAX_ROWS) MARKS.fill(0);
  else mark(rows, 0);
}

export function flagsOf(rows: SelectionVector, size: number): Uint8Array {
  mark(rows, 1);
  const flags = MARKS.slice(0, size);
  unmark(rows);
  return flags;
}

export function difference(rows: SelectionVector, others: SelectionVector): SelectionVector {
  if (others.length === 0) return rows;
  mark(others, 1);
  const rest = keepFlagged(rows, MARKS, 0);
  unmark(others);
  return rest;
}

/** The rows that are in any of `lists`, which may repeat them. */
export function union(lists: readonly Uint16Array[]): SelectionVector {
  let count = 0;
  for (const list of lists) {
    for (let from = 0; from < list.length; from += MAX_ROWS) {
      const rows = list.subarray(from, from + MAX_ROWS);
      ROWS.set(rows);
      count = runKernel(unionLoop, rows.length, count);
    }
  }
  const all = OUTPUT.slice(0, count);
  unmark(all);
  return all;
}

function unionLoop(length: number, first: number): number {
  let count = first;
  for (let at = 0; at < length; at++) {
    const row = ROWS[at] ?? 0;
    OUTPUT[count] = row;
    count += 1 - (MARKS[row] ?? 0);
    MARKS[row] = 1;
  }
  return count;
}

/** The postings of the codes in `runs`, which are pairs of a first code and the one after the last. */
export function postingsOf(
  postings: Uint16Array,
  starts: Uint32Array,
  runs: readonly number[],
  size: number,
): Uint16Array {
  const rows = new Uint16Array(size);
  for (let run = 0, count = 0; run < runs.length; run += 2) {
    const from = starts[runs[run] ?? 0] ?? 0;
    const to = starts[runs[run + 1] ?? 0] ?? 0;
    if (to - from > 24) rows.set(postings.subarray(from, to), count);
    else for (let at = from; at < to; at++) rows[count + at - from] = postings[at] ?? 0;
    count += to - from;
  }
  return rows;
}

/** A 1 for each code in `runs`. */
export function lookupTableOf(runs: readonly number[], size: number): Uint8Array {
  FLAGS.fill(0, 0, size);
  for (let at = 0; at < runs.length; at += 2) {
    for (let code = runs[at] ?? 0, end = runs[at + 1] ?? 0; code < end; code++) FLAGS[code] = 1;
  }
  return FLAGS.slice(0, size);
}

/** Counts the loaded rows by their codes, less `shift` low bits. */
function countLoop(length: number, shift: number): void {
  for (let at = 0; at < length; at++) {
    const slot = (CODES[ROWS[at] ?? 0] ?? 0) >>> shift;
    COUNTS[slot] = (COUNTS[slot] ?? 0) + 1;
  }
}

function count(rows: SelectionVector, codes: Uint16Array, slots: number, shift: number): void {
  ROWS.set(rows);
  loadRegister(CODES, codes, rows);
  COUNTS.fill(0, 0, slots);
  runKernel(countLoop, rows.length, shift);
}

/** How many of the rows have each of `size` codes. The counts are valid until the next call of any kernel. */
export function countByCode(rows: SelectionVector, codes: Uint16Array, size: number): Int32Array {
  count(rows, codes, size, 0);
  return COUNTS;
}

/** The code that would stand at `place` if the rows were sorted by code. It counts high bytes, and then low ones. */
export function nthCode(rows: SelectionVector, codes: Uint16Array, place: number): number {
  let left = place;
  const slotOfPlace = (first: number): number => {
    let slot = first;
    while (left >= (COUNTS[slot] ?? 0) && slot < first + 255) left -= COUNTS[slot++] ?? 0;
    return slot;
  };
  count(rows, codes, 256, 8);
  const first = 256 * slotOfPlace(0);
  COUNTS.fill(0, first, first + 256);
  runKernel(countLoop, runKernel(rangeLoop, rows.length, first - 1, first + 256), 0);
  return slotOfPlace(first);
}

/** The rows in the order of their codes. Those with one code keep their order. */
export function sortByCode(
  rows: SelectionVector,
  codes: Uint16Array,
  size: number,
): SelectionVector {
  count(rows, codes, size, 0);
  for (let code = 1; code < size; code++) {
    COUNTS[code] = (COUNTS[code] ?? 0) + (COUNTS[code - 1] ?? 0);
  }
  runKernel(placeLoop, rows.length);
  return OUTPUT.slice(0, rows.length);
}

function placeLoop(length: number): void {
  for (let at = length - 1; at >= 0; at--) {
    const row = ROWS[at] ?? 0;
    const code = CODES[row] ?? 0;
    const place = (COUNTS[code] ?? 0) - 1;
    COUNTS[code] = place;
    OUTPUT[place] = row;
  }
}
