/** Samples the first rows of a CSV file to learn how its numbers were written. */
import type { RowSource } from "../formats/rows.js";
import { DECIMAL_MARKS, type DecimalMark, type ReadOptions } from "../options.js";
import { readNumber } from "./numbers.js";

/** A column whose sampled cells are all numbers or null. */
interface NumericColumn {
  /** The decimal marks of those of its numbers that are valid with only one mark. */
  readonly marks: Set<DecimalMark>;
  /** Whether all are unquoted and like `7.0`, as pandas writes an integer column that has nulls. */
  allWholeFloats: boolean;
}

type NumericColumns = ReadonlyMap<string, NumericColumn>;

const SAMPLE_ROWS = 1000;

/** An integer that is written as a float, such as `7.0`. */
export const WHOLE_FLOAT = /^(?:0|[1-9]\d*)\.0$/;

const samples = new WeakMap<RowSource, NumericColumns>();

/** Programs that write a decimal comma mostly use the semicolon as their delimiter. */
export const hasSemicolons = ({ header }: RowSource): boolean =>
  header?.delimiter.startsWith(";") === true;

/** Returns the numeric columns by name, or none for JSON. A source is sampled on first use only. */
export function sampleNumbers(source: RowSource, options: ReadOptions): NumericColumns {
  let columns = samples.get(source);
  if (!columns) {
    columns = findNumericColumns(source, options);
    samples.set(source, columns);
  }
  return columns;
}

function findNumericColumns(source: RowSource, { nulls }: ReadOptions): NumericColumns {
  const columns = new Map<string, NumericColumn>();
  if (!source.header) return columns;
  for (const name of source.header.names) {
    columns.set(name, { marks: new Set(), allWholeFloats: true });
  }
  let rowCount = 0;
  for (const { names, cells, quoted } of source.rows()) {
    for (const [at, name] of names.entries()) {
      const column = columns.get(name);
      const text = String(cells[at] ?? "").trim();
      if (!column || text === "" || nulls?.includes(text)) continue;
      const [mark, other] = DECIMAL_MARKS.filter((each) => readNumber(text, each) !== undefined);
      // Unless the delimiter is a semicolon, `1,2` may be a list and `100.200.300` a code.
      const isWeakEvidence = mark === "comma" && !/,\d\d/.test(text) && !hasSemicolons(source);
      if (!mark) columns.delete(name);
      else if (!other && !isWeakEvidence) column.marks.add(mark);
      column.allWholeFloats &&= WHOLE_FLOAT.test(text) && !quoted?.[at];
    }
    rowCount++;
    if (rowCount === SAMPLE_ROWS) break;
  }
  return columns;
}

/**
 * Returns the id in an unquoted cell, given its trimmed `text`. `7.0` is the id `7` if the whole
 * sample of its column is written that way.
 */
export function unquotedId(
  source: RowSource,
  options: ReadOptions,
  column: string,
  text: string,
): string {
  if (!WHOLE_FLOAT.test(text)) return text;
  return sampleNumbers(source, options).get(column)?.allWholeFloats ? text.slice(0, -2) : text;
}
