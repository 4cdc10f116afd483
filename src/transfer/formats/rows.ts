/** What every file format is read into: a source of rows, each with named cells. */

/** A row of a CSV file, or an object of a JSON file. */
export interface SourceRow {
  /** The line where it starts, counted from 1. */
  readonly line: number;
  /** The row as it is written in the file. */
  readonly text: string;
  /** Its columns or keys. Consecutive rows with the same names share this array. */
  readonly names: readonly string[];
  /**
   * The cell for each name. In CSV these are strings, and a row may omit its last unnamed columns
   * or have extra empty cells. In JSON they are JSON values, where a number may also be a bigint or
   * a `Double`.
   */
  readonly cells: readonly unknown[];
  /** Which cells were quoted. It is undefined if the row holds no quote, and in JSON. */
  readonly quoted?: readonly boolean[] | undefined;
  /** Why the row could not be parsed. It then has no names or cells. */
  readonly error?: string;
}

export interface CsvHeader {
  readonly line: number;
  /** Its cells as they are written. */
  readonly cells: readonly string[];
  /** The trimmed name of each column. An unnamed column is called by its position: `column 3`. */
  readonly names: readonly string[];
  readonly delimiter: string;
  /** Whether the file quotes every cell, so that `""` may mean null. */
  readonly quotesAll: boolean;
}

/** The rows of one file, which can be read any number of times. */
export interface RowSource {
  readonly name: string;
  /** It is undefined for JSON, and for a CSV file that has no rows at all. */
  readonly header?: CsvHeader;
  /** What was assumed about the file, for the user. Every stage adds to it. */
  readonly notes: Set<string>;
  /** Yields the rows from the start. If `step` is given, progress is reported under that name. */
  rows(step?: string): Iterable<SourceRow>;
}

/** A number that an export has tagged as floating-point, so it is a Float even if it is whole. */
export class Double {
  readonly value: number;

  constructor(value: number) {
    this.value = value;
  }
}

export const malformedRow = (line: number, text: string, error: string): SourceRow => ({
  line,
  text,
  names: [],
  cells: [],
  error,
});

/** Whether `name` stands for a CSV column whose header cell is blank. */
export const isUnnamedColumn = ({ header }: RowSource, name: string): boolean =>
  header?.cells[header.names.indexOf(name)]?.trim() === "";
