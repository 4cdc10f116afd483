/** Sets of a column's codes, and how a condition on keys becomes one. */
import type { Column } from "../../storage/columns/column.js";
import { type KeyRanges, rangesContain } from "../../values/ranges.js";

/**
 * A set of codes, as a flat list of half-open runs: `[2, 5, 7, 8]` holds 2, 3, 4 and 7. The runs
 * ascend, and neither touch nor are empty. So a single range of codes has exactly two entries.
 */
export type CodeRuns = readonly number[];

/** Appends the codes in `[low, high)`, which must be above all that `runs` holds so far. */
export function addRun(runs: number[], low: number, high: number): void {
  if (runs.at(-1) === low) runs[runs.length - 1] = high;
  else if (low < high) runs.push(low, high);
}

/** The codes below `size` that pass `test`. */
export function runsWhere(size: number, test: (code: number) => boolean): CodeRuns {
  const runs: number[] = [];
  for (let code = 0; code < size; code++) {
    if (test(code)) addRun(runs, code, code + 1);
  }
  return runs;
}

/**
 * The codes whose keys lie in `ranges`. Both lists are sorted, so it goes through the shorter, and
 * binary-searches the longer.
 */
export function codesInRanges(column: Column, ranges: KeyRanges): CodeRuns {
  if (ranges.length > 2 * column.size) {
    return runsWhere(column.size, (code) => rangesContain(ranges, column.key(code)));
  }
  const runs: number[] = [];
  let high = 0;
  for (const range of ranges) {
    // Each search continues from where the last one ended.
    const low = column.lowerBound(range.low, high);
    high = column.lowerBound(range.high, low);
    addRun(runs, low, high);
  }
  return runs;
}

/** The codes below `size` that are not in `runs`. */
export function complementRuns(runs: CodeRuns, size: number): CodeRuns {
  const gaps: number[] = [];
  for (let at = 0; at <= runs.length; at += 2) addRun(gaps, runs[at - 1] ?? 0, runs[at] ?? size);
  return gaps;
}

/** The number of codes in `runs`. */
export function countCodes(runs: CodeRuns): number {
  let count = 0;
  for (let at = 0; at < runs.length; at += 2) count += (runs[at + 1] ?? 0) - (runs[at] ?? 0);
  return count;
}
