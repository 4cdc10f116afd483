/** Finds a CSV file's delimiter and header from its first lines. */
import { type CsvRecord, isBlank, parseRecords } from "./csv.js";

export interface CsvLayout {
  /** It ends with a space where one follows every delimiter. */
  readonly delimiter: string;
  readonly header: CsvRecord;
  /** The lines above the header that hold something. */
  readonly titles: number;
  /** Whether every cell stands in quotes, so that `""` is how an empty one is written. */
  readonly quotesAll: boolean;
  /** Whether rows go on past the header as a rule. Where one alone does, its cells have slipped. */
  readonly hasTails: boolean;
  /** Whether a space follows every delimiter but those before a quote, and so belongs to no cell. */
  readonly isSpaced: boolean;
}

export interface SniffHints {
  /** The delimiters to try, the likeliest first. */
  readonly delimiters: readonly string[];
  /** Whether a column of this name is expected. */
  readonly expects: (name: string) => boolean;
  readonly headerLine: number | undefined;
}

const MAX_TITLES = 20;
const SAMPLE_ROWS = 80;

/** `sample` is the start of the file, or if `whole` all of it. Undefined if it has no whole row. */
export function sniffLayout(
  sample: string,
  whole: boolean,
  hints: SniffHints,
): CsvLayout | undefined {
  const { delimiters, expects, headerLine } = hints;
  const declared = /^"?sep=([^"\r\n])"?[,;\t]*[\r\n]/i.exec(sample)?.[1];
  const rowsOf = (delimiter: string): CsvRecord[] =>
    parseRecords(sample, delimiter, 1, whole, SAMPLE_ROWS)
      .records.filter((record) => !isBlank(record))
      .slice(declared ? 1 : 0);

  let best: { delimiter: string; titles: number; score: number } | undefined;
  for (const delimiter of declared ? [declared] : delimiters) {
    const rows = rowsOf(delimiter);
    const known = rows.slice(0, MAX_TITLES).map((row) => new Set(filled(row).filter(expects)).size);
    const most = Math.max(0, ...known);
    const guessed = most > 0 ? titlesAbove(rows, known.indexOf(most)) : titlesOf(rows);
    const titles =
      headerLine === undefined ? guessed : rows.filter(({ line }) => line < headerLine).length;
    const width = rows[titles]?.cells.length ?? 0;
    const fitting = rows
      .slice(titles)
      .filter((row) => !row.flaw && row.cells.length === width).length;
    // Expected names count most, then rows as wide as the header, then width.
    const score = 2 * most + (width > 1 ? fitting / rows.length + Math.min(width, 100) / 1e4 : 0);
    if (width > 0 && (!best || score > best.score)) best = { delimiter, titles, score };
  }
  if (!best) return undefined;

  const { titles } = best;
  const spaced = `${best.delimiter} `;
  const delimiter = isTidy(rowsOf(spaced).slice(titles), best.delimiter) ? spaced : best.delimiter;
  const [header, ...rows] = rowsOf(delimiter).slice(titles);
  if (!header) return undefined;
  const quotesAll = [header, ...rows].every(({ quoted }) => quoted?.every(Boolean));
  const hasTails =
    rows.filter(({ cells }) => cells.length > header.cells.length).length * 2 > rows.length;
  const isSpaced = delimiter !== spaced && hasSpaces(header, rows);
  return {
    delimiter,
    header: headerLine === 0 ? unnamedAbove(header) : header,
    titles,
    quotesAll,
    hasTails,
    isSpaced,
  };
}

const unnamedAbove = (row: CsvRecord): CsvRecord => ({
  ...row,
  line: row.line - 1,
  cells: row.cells.map(() => ""),
});

function hasSpaces(header: CsvRecord, rows: readonly CsvRecord[]): boolean {
  const [first = "", ...others] = header.cells;
  if (
    others.length === 0 ||
    first !== first.trim() ||
    others.some((cell) => cell !== ` ${cell.trim()}`)
  ) {
    return false;
  }
  return rows.every(({ cells, quoted }) =>
    cells.every((cell, at) => at === 0 || quoted?.[at] || /^(?: |$)/.test(cell)),
  );
}

/** Whether these rows, cut at `delimiter` and a space, are a table with nothing of `delimiter` left in its header. */
function isTidy([header, ...rows]: readonly CsvRecord[], delimiter: string): boolean {
  if (
    !header ||
    header.cells.length < 2 ||
    header.cells.some((cell) => cell !== cell.trim() || cell.includes(delimiter))
  ) {
    return false;
  }
  // A quote that follows no space opens a cell which this cut has missed.
  const missesQuote = ({ cells, quoted }: CsvRecord): boolean =>
    cells.some((cell, at) => !quoted?.[at] && cell.includes(`${delimiter}"`));
  return rows.every(
    (row) => !row.flaw && row.cells.length === header.cells.length && !missesQuote(row),
  );
}

/** The row at `at` has expected names, but it is data if one as wide stands right above it. */
function titlesAbove(rows: readonly CsvRecord[], at: number): number {
  const above = rows[at - 1];
  const row = rows[at];
  const isData =
    above &&
    row &&
    row.line === above.line + 1 &&
    filled(above).length >= Math.max(2, filled(row).length);
  return isData ? titlesOf(rows) : at;
}

const filled = ({ cells }: CsvRecord): string[] =>
  cells.map((cell) => cell.trim()).filter((cell) => cell !== "");

/** Whether a row holds a number, as a header seldom does unless it is a year. */
export const holdsNumber = (row: CsvRecord): boolean =>
  filled(row).some((cell) => /^[-+]?\d[\d.,\s]*$/.test(cell) && !/^(?:19|20)\d\d$/.test(cell));

/** Whether `above` is a header that is narrow only since it leaves the rows' labels unnamed, as pandas does: `,total`. */
function headsLabelledRows(above: CsvRecord, row: CsvRecord): boolean {
  const pattern = above.cells.map((cell) => (cell.trim() === "" ? "-" : "x")).join("");
  if (above.cells.length !== row.cells.length || pattern[0] !== "-") return false;
  return /^-+x+$/.test(pattern) || (filled(above).length > 1 && holdsNumber(row));
}

/** The rows above the header are much narrower than it, or narrower and set apart. A header is not all numbers. */
function titlesOf(rows: readonly CsvRecord[]): number {
  let widest = 0;
  for (const [at, row] of rows.slice(0, MAX_TITLES).entries()) {
    const names = filled(row);
    const below = rows.slice(at + 1);
    const fits =
      below.filter((other) => other.cells.length >= names.length).length * 2 >= below.length;
    const apart = row.line > (rows[at - 1]?.line ?? 0) + 1;
    const wider = names.length >= 2 * widest || (apart && names.length > widest);
    const named =
      !/^[-+\d.,\s]+$/.test(names[0] ?? "") &&
      (names.length > 2 || !/^[-+\d.,\s]+$/.test(names[1] ?? ""));
    const above = rows[at - 1];
    if (above && wider && fits && named) {
      return !apart && headsLabelledRows(above, row) ? at - 1 : at;
    }
    widest = Math.max(widest, names.length);
  }
  return 0;
}
