/**
 * The hot loops of aggregates. They work on registers, for the reasons in columnar/registers.ts. A
 * kernel returns its registers themselves, so a result is valid only until the next kernel runs.
 */
import { type Column, MAX_ROWS } from "../../storage/columns/column.js";
import { loadRegister, runKernel, type SelectionVector } from "../columnar/registers.js";

// Inputs: the selection vector, each row's group code and value code, and each value code's number.
const ROWS = new Uint16Array(MAX_ROWS);
const GROUPS = new Uint16Array(MAX_ROWS);
const CODES = new Uint16Array(MAX_ROWS);
const NUMBERS = new Float64Array(MAX_ROWS);
// Outputs, by group code. INTEGERS has either counts or value codes.
const INTEGERS = new Int32Array(MAX_ROWS);
const SUMS = new Float64Array(MAX_ROWS);
const ERRORS = new Float64Array(MAX_ROWS);

type Groups = Pick<Column, "codes" | "size">;

function loadInputs(rows: SelectionVector, groups: Groups, column: Column): void {
  ROWS.set(rows);
  loadRegister(GROUPS, groups.codes, rows);
  loadRegister(CODES, column.codes, rows);
}

/**
 * Returns each group's greatest or least code, ignoring nulls. A group with no values gets -1 as
 * its greatest, and the code of null as its least.
 */
export function extremeCodes(
  rows: SelectionVector,
  groups: Groups,
  column: Column,
  isMax: boolean,
): Int32Array {
  loadInputs(rows, groups, column);
  INTEGERS.fill(isMax ? -1 : column.values, 0, groups.size);
  if (isMax) runKernel(maxLoop, rows.length, column.values);
  else runKernel(minLoop, rows.length);
  return INTEGERS;
}

function maxLoop(length: number, nullCode: number): void {
  for (let index = 0; index < length; index++) {
    const row = ROWS[index] ?? 0;
    const group = GROUPS[row] ?? 0;
    const stored = CODES[row] ?? 0;
    // Null has the greatest code, and must not win. This turns it into -1 without a branch.
    const code = stored | ((nullCode - 1 - stored) >> 31);
    if (code > (INTEGERS[group] ?? 0)) INTEGERS[group] = code;
  }
}

function minLoop(length: number): void {
  for (let index = 0; index < length; index++) {
    const row = ROWS[index] ?? 0;
    const group = GROUPS[row] ?? 0;
    const code = CODES[row] ?? 0;
    if (code < (INTEGERS[group] ?? 0)) INTEGERS[group] = code;
  }
}

/** For each group code: the number of values, their sum, and the rounding error of that sum. */
export interface Totals {
  readonly counts: Int32Array;
  readonly sums: Float64Array;
  readonly errors: Float64Array;
}

const TOTALS: Totals = { counts: INTEGERS, sums: SUMS, errors: ERRORS };

/**
 * Sums a column for each group. `numbers` has a number for each code, and 0 for null. `isExact`
 * promises that no sum of them is rounded, which saves tracking the error.
 */
export function totalsOf(
  rows: SelectionVector,
  groups: Groups,
  column: Column,
  numbers: Float64Array,
  isExact: boolean,
): Totals {
  loadInputs(rows, groups, column);
  NUMBERS.set(numbers);
  for (const register of [INTEGERS, SUMS, ERRORS]) register.fill(0, 0, groups.size);
  runKernel(isExact ? exactSumLoop : compensatedSumLoop, rows.length, column.values);
  return TOTALS;
}

function exactSumLoop(length: number, nullCode: number): void {
  for (let index = 0; index < length; index++) {
    const row = ROWS[index] ?? 0;
    const group = GROUPS[row] ?? 0;
    const code = CODES[row] ?? 0;
    // The shift gives 1 for a value and 0 for null, without a branch.
    INTEGERS[group] = (INTEGERS[group] ?? 0) + ((code - nullCode) >>> 31);
    SUMS[group] = (SUMS[group] ?? 0) + (NUMBERS[code] ?? 0);
  }
}

function compensatedSumLoop(length: number, nullCode: number): void {
  for (let index = 0; index < length; index++) {
    const row = ROWS[index] ?? 0;
    const group = GROUPS[row] ?? 0;
    const code = CODES[row] ?? 0;
    const before = SUMS[group] ?? 0;
    const number = NUMBERS[code] ?? 0;
    INTEGERS[group] = (INTEGERS[group] ?? 0) + ((code - nullCode) >>> 31);
    SUMS[group] = before + number;
    ERRORS[group] = (ERRORS[group] ?? 0) + roundingError(before, number);
  }
}

/** Returns the exact sum of `a` and `b` minus their rounded sum, by Knuth's two-sum. */
export function roundingError(a: number, b: number): number {
  const sum = a + b;
  const added = sum - a;
  return a - (sum - added) + (b - added);
}
