/** Finds the codes of a column whose keys meet a condition, as pairs of a first code and the one after the last. */
import type { Column } from "../../storage/columns/column.js";
import { type KeyRanges, rangesContain } from "../../values/ranges.js";

export function addRun(runs: number[], low: number, high: number): void {
  if (runs.at(-1) === low) runs[runs.length - 1] = high;
  else if (low < high) runs.push(low, high);
}

export function runsWhere(size: number, test: (code: number) => boolean): number[] {
  const runs: number[] = [];
  for (let code = 0; code < size; code++) {
    if (test(code)) addRun(runs, code, code + 1);
  }
  return runs;
}

/** Searches the longer of the two lists for the members of the shorter. */
export function codesInRanges(column: Column, ranges: KeyRanges): number[] {
  if (ranges.length > 2 * column.size) {
    return runsWhere(column.size, (code) => rangesContain(ranges, column.key(code)));
  }
  const runs: number[] = [];
  let high = 0;
  for (const range of ranges) {
    const low = column.lowerBound(range.low, high);
    high = column.lowerBound(range.high, low);
    addRun(runs, low, high);
  }
  return runs;
}

/** The codes below `size` that are not in `runs`. */
export function complementRuns(runs: readonly number[], size: number): number[] {
  const others: number[] = [];
  for (let at = 0; at <= runs.length; at += 2) addRun(others, runs[at - 1] ?? 0, runs[at] ?? size);
  return others;
}
