/** What the first rows of a CSV file show of how its numbers were written. */

import type { RowSource } from "../formats/source.js";
import { DECIMAL_MARKS, type DecimalMark, type ReadOptions } from "../options.js";
import { readNumber } from "./numbers.js";

/** A column that holds only numbers. */
interface Surveyed {
  /** The decimal marks that some of them show. */
  readonly marks: Set<DecimalMark>;
  /** Whether all are like `7.0`, as pandas writes the integers of a column that has gaps. */
  wholeFloats: boolean;
}

const SAMPLE_ROWS = 1000;
export const WHOLE_FLOAT = /^(?:0|[1-9]\d*)\.0$/;

const surveys = new WeakMap<RowSource, ReadonlyMap<string, Surveyed>>();

/** Programs that write a decimal comma mostly put semicolons between cells. */
export const hasSemicolons = ({ header }: RowSource): boolean =>
  header?.delimiter.startsWith(";") === true;

export function sampleNumbers(
  source: RowSource,
  { nulls }: ReadOptions,
): ReadonlyMap<string, Surveyed> {
  const known = surveys.get(source);
  if (known) return known;
  const columns = new Map<string, Surveyed>(
    source.header?.names.map((name) => [name, { marks: new Set(), wholeFloats: true }]),
  );
  let rows = 0;
  for (const { names, cells, quoted } of source.header ? source.rows() : []) {
    for (const [at, name] of names.entries()) {
      const column = columns.get(name);
      const text = String(cells[at] ?? "").trim();
      if (!column || text === "" || nulls?.includes(text)) continue;
      const [mark, other] = DECIMAL_MARKS.filter((each) => readNumber(text, each) !== undefined);
      // Elsewhere than among semicolons, `1,2` may be a list and `100.200.300` a code.
      const isWeak = mark === "comma" && !/,\d\d/.test(text) && !hasSemicolons(source);
      if (!mark) columns.delete(name);
      else if (!other && !isWeak) column.marks.add(mark);
      column.wholeFloats &&= WHOLE_FLOAT.test(text) && !quoted?.[at];
    }
    if (++rows === SAMPLE_ROWS) break;
  }
  surveys.set(source, columns);
  return columns;
}

/** The id in a bare cell, which is trimmed. */
export function unquotedId(
  source: RowSource,
  options: ReadOptions,
  column: string,
  text: string,
): string {
  const isFloat = WHOLE_FLOAT.test(text) && sampleNumbers(source, options).get(column)?.wholeFloats;
  return isFloat ? text.slice(0, -2) : text;
}
