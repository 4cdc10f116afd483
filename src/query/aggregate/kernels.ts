/** The loops of aggregates, on registers. What one returns is valid until the next call. */

import { type Column, MAX_ROWS } from "../../storage/columns/column.js";
import { loadRegister, runKernel, type SelectionVector } from "../vector/registers.js";

const ROWS = new Uint16Array(MAX_ROWS);
const GROUPS = new Uint16Array(MAX_ROWS);
const CODES = new Uint16Array(MAX_ROWS);
const NUMBERS = new Float64Array(MAX_ROWS);
const INTEGERS = new Int32Array(MAX_ROWS);
const SUMS = new Float64Array(MAX_ROWS);
const ERRORS = new Float64Array(MAX_ROWS);

type Groups = Pick<Column, "codes" | "size">;

function loadAll(rows: SelectionVector, groups: Groups, column: Column): void {
  ROWS.set(rows);
  loadRegister(GROUPS, groups.codes, rows);
  loadRegister(CODES, column.codes, rows);
}

/** Each group's greatest or least code other than null. A group with none has one that no value has. */
export function extremeCodes(
  rows: SelectionVector,
  groups: Groups,
  column: Column,
  isMax: boolean,
): Int32Array {
  loadAll(rows, groups, column);
  INTEGERS.fill(isMax ? -1 : column.values, 0, groups.size);
  if (isMax) runKernel(maxLoop, rows.length, column.values);
  else runKernel(minLoop, rows.length);
  return INTEGERS;
}

function maxLoop(length: number, nullCode: number): void {
  for (let at = 0; at < length; at++) {
    const row = ROWS[at] ?? 0;
    const group = GROUPS[row] ?? 0;
    const own = CODES[row] ?? 0;
    // Null becomes -1.
    const code = own | ((nullCode - 1 - own) >> 31);
    if (code > (INTEGERS[group] ?? 0)) INTEGERS[group] = code;
  }
}

function minLoop(length: number): void {
  for (let at = 0; at < length; at++) {
    const row = ROWS[at] ?? 0;
    const group = GROUPS[row] ?? 0;
    const code = CODES[row] ?? 0;
    if (code < (INTEGERS[group] ?? 0)) INTEGERS[group] = code;
  }
}

/** For each group: how many values it has, their sum, and what rounding has taken from that. */
export interface Totals {
  readonly counts: Int32Array;
  readonly sums: Float64Array;
  readonly errors: Float64Array;
}

const TOTALS: Totals = { counts: INTEGERS, sums: SUMS, errors: ERRORS };

/** `numbers` has a number for each code, and 0 for null. If they are `exact`, no sum of them is rounded. */
export function totalsOf(
  rows: SelectionVector,
  groups: Groups,
  column: Column,
  numbers: Float64Array,
  exact: boolean,
): Totals {
  loadAll(rows, groups, column);
  NUMBERS.set(numbers);
  for (const register of [INTEGERS, SUMS, ERRORS]) register.fill(0, 0, groups.size);
  runKernel(exact ? exactLoop : roundedLoop, rows.length, column.values);
  return TOTALS;
}

function exactLoop(length: number, nullCode: number): void {
  for (let at = 0; at < length; at++) {
    const row = ROWS[at] ?? 0;
    const group = GROUPS[row] ?? 0;
    const code = CODES[row] ?? 0;
    INTEGERS[group] = (INTEGERS[group] ?? 0) + ((code - nullCode) >>> 31);
    SUMS[group] = (SUMS[group] ?? 0) + (NUMBERS[code] ?? 0);
  }
}

function roundedLoop(length: number, nullCode: number): void {
  for (let at = 0; at < length; at++) {
    const row = ROWS[at] ?? 0;
    const group = GROUPS[row] ?? 0;
    const code = CODES[row] ?? 0;
    const before = SUMS[group] ?? 0;
    const number = NUMBERS[code] ?? 0;
    INTEGERS[group] = (INTEGERS[group] ?? 0) + ((code - nullCode) >>> 31);
    SUMS[group] = before + number;
    ERRORS[group] = (ERRORS[group] ?? 0) + roundingError(before, number);
  }
}

/** What rounding takes from `a + b`, by Knuth's two-sum. With it kept apart, the order of reading hardly shows in a total. */
export function roundingError(a: number, b: number): number {
  const sum = a + b;
  const added = sum - a;
  return a - (sum - added) + (b - added);
}
