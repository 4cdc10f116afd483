/**
 * Sniffs a CSV file's delimiter and header from its first rows.
 *
 * The sample is parsed with each candidate delimiter. For each, the header is guessed: it is the
 * row that names the most fields or, failing that, the first row that is clearly wider than the
 * titles above it. The delimiter that gives the most convincing table wins.
 */
import { type CsvRecord, isBlank, parseRecords } from "./csv.js";
import type { Sample } from "./text.js";

export interface CsvLayout {
  /** It includes the space after the delimiter, if every delimiter has one. */
  readonly delimiter: string;
  /** For a file without a header, this is a blank record just above the first row. */
  readonly header: CsvRecord;
  /** The number of rows above the header, not counting blank ones. */
  readonly titleRows: number;
  /** Whether every cell is quoted, so that `""` is how an empty cell is written. */
  readonly quotesAll: boolean;
  /**
   * Whether most rows have more cells than the header, so that empty extra cells can be ignored.
   * If only a few rows do, their cells have probably been shifted by an unquoted delimiter.
   */
  readonly hasExtraCells: boolean;
  /** Whether each delimiter that is not before a quote is followed by a space, to be removed. */
  readonly hasLeadingSpaces: boolean;
}

interface SniffHints {
  /** The delimiters to try. The first of them wins a tie. */
  readonly delimiters: readonly string[];
  /** Whether a column of this name would match a field. */
  readonly isField: (name: string) => boolean;
  /** The header's line if the user gave it, or 0 for no header. */
  readonly headerLine: number | undefined;
}

interface Candidate {
  readonly delimiter: string;
  readonly titleRows: number;
  readonly score: number;
}

/** A header is guessed only among this many rows. */
const MAX_TITLE_ROWS = 20;
const SAMPLE_ROWS = 80;
/** Excel's way to declare a delimiter on the first line: `sep=;`. */
const SEP_LINE = /^"?sep=([^"\r\n])"?[,;\t]*[\r\n]/i;
const NUMERIC = /^[-+\d.,\s]+$/;

/** Returns undefined if the sample has no complete row that could be the header. */
export function sniffLayout(sample: Sample, hints: SniffHints): CsvLayout | undefined {
  const declared = SEP_LINE.exec(sample.text)?.[1];
  const parseWith = (delimiter: string): CsvRecord[] => {
    const { records } = parseRecords(sample.text, delimiter, 1, sample.isComplete, SAMPLE_ROWS);
    return records.filter((record) => !isBlank(record)).slice(declared ? 1 : 0);
  };

  const delimiters = declared ? [declared] : hints.delimiters;
  let best: Candidate | undefined;
  for (const delimiter of delimiters) {
    const candidate = scoreDelimiter(delimiter, parseWith(delimiter), hints);
    if (candidate && (!best || candidate.score > best.score)) best = candidate;
  }
  if (!best) return undefined;

  const { titleRows } = best;
  const spaced = `${best.delimiter} `;
  const isSpaced = isCleanTable(parseWith(spaced).slice(titleRows), best.delimiter);
  const delimiter = isSpaced ? spaced : best.delimiter;
  const [header, ...rows] = parseWith(delimiter).slice(titleRows);
  if (!header) return undefined;
  const longRows = rows.filter(({ cells }) => cells.length > header.cells.length);
  return {
    delimiter,
    header: hints.headerLine === 0 ? blankHeaderAbove(header) : header,
    titleRows,
    quotesAll: [header, ...rows].every(({ quoted }) => quoted?.every(Boolean)),
    hasExtraCells: longRows.length * 2 > rows.length,
    hasLeadingSpaces: !isSpaced && hasLeadingSpaces(header, rows),
  };
}

/** Finds the header among `rows`, and scores the table. Returns undefined if there is no header. */
function scoreDelimiter(
  delimiter: string,
  rows: readonly CsvRecord[],
  { isField, headerLine }: SniffHints,
): Candidate | undefined {
  const fieldCounts = rows
    .slice(0, MAX_TITLE_ROWS)
    .map((row) => new Set(filledCells(row).filter(isField)).size);
  const mostFields = Math.max(0, ...fieldCounts);

  let titleRows: number;
  if (headerLine !== undefined) titleRows = rows.filter(({ line }) => line < headerLine).length;
  else if (mostFields > 0) titleRows = headerByNames(rows, fieldCounts.indexOf(mostFields));
  else titleRows = headerByShape(rows);

  const width = rows[titleRows]?.cells.length ?? 0;
  if (width === 0) return undefined;
  const regular = rows.slice(titleRows).filter((row) => !row.error && row.cells.length === width);
  // Names of fields count most, then the fraction of rows as wide as the header, then its width.
  const shapeScore = width > 1 ? regular.length / rows.length + Math.min(width, 100) / 1e4 : 0;
  return { delimiter, titleRows, score: 2 * mostFields + shapeScore };
}

/**
 * Returns the header's index, given that the row at `index` names the most fields. That row is the
 * header, unless one that is at least as full stands directly above it, which shows it to be data.
 */
function headerByNames(rows: readonly CsvRecord[], index: number): number {
  const above = rows[index - 1];
  const row = rows[index];
  if (!above || !row || row.line !== above.line + 1) return index;
  const isData = filledCells(above).length >= Math.max(2, filledCells(row).length);
  return isData ? headerByShape(rows) : index;
}

/**
 * Returns the index of the first row that looks like a header below titles, or else 0. Titles are
 * at most half as wide as the header, or are narrower and set apart from it by a blank line.
 */
function headerByShape(rows: readonly CsvRecord[]): number {
  let widestAbove = 0;
  for (const [index, row] of rows.slice(0, MAX_TITLE_ROWS).entries()) {
    const names = filledCells(row);
    const above = rows[index - 1];
    if (above) {
      const isSetApart = row.line > above.line + 1;
      const isWider = names.length >= 2 * widestAbove || (isSetApart && names.length > widestAbove);
      if (isWider && couldBeHeader(names, rows.slice(index + 1))) {
        return !isSetApart && isHeaderOfLabelledRows(above, row) ? index - 1 : index;
      }
    }
    widestAbove = Math.max(widestAbove, names.length);
  }
  return 0;
}

/** Whether `names` does not start with a number, and half the rows below are at least as wide. */
function couldBeHeader(names: readonly string[], below: readonly CsvRecord[]): boolean {
  const wideEnough = below.filter(({ cells }) => cells.length >= names.length);
  if (wideEnough.length * 2 < below.length) return false;
  const [first = "", second = ""] = names;
  // A label and one number, such as `Total,12`, are data too.
  return !NUMERIC.test(first) && (names.length > 2 || !NUMERIC.test(second));
}

/**
 * Whether `above` is the header of `row`, and looks narrow only because it leaves the column of
 * row labels unnamed, as pandas does: `,total`.
 */
function isHeaderOfLabelledRows(above: CsvRecord, row: CsvRecord): boolean {
  const shape = above.cells.map((cell) => (cell.trim() === "" ? "-" : "x")).join("");
  if (above.cells.length !== row.cells.length || shape[0] !== "-") return false;
  return /^-+x+$/.test(shape) || (filledCells(above).length > 1 && holdsNumber(row));
}

/**
 * Whether rows that were split at `delimiter` plus a space form a regular table, with no sign of a
 * `delimiter` that has no space after it.
 */
function isCleanTable([header, ...rows]: readonly CsvRecord[], delimiter: string): boolean {
  if (!header || header.cells.length < 2) return false;
  if (header.cells.some((cell) => cell !== cell.trim() || cell.includes(delimiter))) return false;
  // A quote directly after the delimiter opens a cell that this split has missed.
  const hidesQuotedCell = ({ cells, quoted }: CsvRecord): boolean =>
    cells.some((cell, at) => !quoted?.[at] && cell.includes(`${delimiter}"`));
  return rows.every(
    (row) => !row.error && row.cells.length === header.cells.length && !hidesQuotedCell(row),
  );
}

/** Whether every cell after the first starts with a space, unless it is quoted or empty. */
function hasLeadingSpaces(header: CsvRecord, rows: readonly CsvRecord[]): boolean {
  const [first = "", ...others] = header.cells;
  if (others.length === 0 || first !== first.trim()) return false;
  if (others.some((cell) => cell !== ` ${cell.trim()}`)) return false;
  return rows.every(({ cells, quoted }) =>
    cells.every((cell, at) => at === 0 || quoted?.[at] || /^(?: |$)/.test(cell)),
  );
}

const blankHeaderAbove = (row: CsvRecord): CsvRecord => ({
  ...row,
  line: row.line - 1,
  cells: row.cells.map(() => ""),
});

/** Returns the cells that are not blank, trimmed. */
const filledCells = ({ cells }: CsvRecord): string[] =>
  cells.map((cell) => cell.trim()).filter((cell) => cell !== "");

/** Whether a row holds a number other than a year, which a header seldom does. */
export const holdsNumber = (row: CsvRecord): boolean =>
  filledCells(row).some((cell) => /^[-+]?\d[\d.,\s]*$/.test(cell) && !/^(?:19|20)\d\d$/.test(cell));
