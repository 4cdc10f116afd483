/** Delimited text to records and back. */
import Papa from "papaparse";
import { FileError, MAX_ROW_LENGTH } from "../errors.js";
import { countOf, rechunk } from "./rows.js";

export interface CsvRecord {
  readonly line: number;
  readonly text: string;
  readonly cells: string[];
  readonly quoted: boolean[] | undefined;
  /** Set if its quotes are wrong. Where it ends is then unknown. */
  readonly flaw: string | undefined;
}

const UNCLOSED =
  'A quote opens in this row and never closes. Close it, or write a quote inside a cell as "".';
const STRAY =
  'A quoted cell of this row is not closed, or goes on after its quote. Write a quote inside a cell as "".';
const TOO_LONG = `This row is longer than the limit of ${MAX_ROW_LENGTH / 2 ** 20} MiB. Look for a quote that never closes.`;

export function* csvRecords(
  file: string,
  pieces: Iterable<string>,
  delimiter: string,
): Iterable<CsvRecord> {
  let rest = "";
  let line = 1;
  for (const { piece, last } of rechunk(pieces, () => Math.min(rest.length, MAX_ROW_LENGTH / 4))) {
    const parsed = parseRecords(rest + piece, delimiter, line, last);
    for (const record of parsed.records) {
      if (record.text.length > MAX_ROW_LENGTH) throw new FileError(file, record.line, TOO_LONG);
      if (record.flaw) throw new FileError(file, record.line, record.flaw);
      yield record;
    }
    ({ rest, line } = parsed);
    if (rest.length > MAX_ROW_LENGTH) throw new FileError(file, line, TOO_LONG);
  }
}

/** The whole records of `text`, and the rest, with the line where that starts. */
export function parseRecords(
  given: string,
  delimiter: string,
  firstLine: number,
  last: boolean,
  most = Number.POSITIVE_INFINITY,
) {
  // Some DOS programs end a file with Ctrl-Z.
  const text = withLineFeeds(
    last ? `${given.replace(/(?<=^|[\r\n])\cZ$/, "")}\n` : given,
    delimiter,
  );
  const records: CsvRecord[] = [];
  let start = 0;
  let line = firstLine;
  const step = ({ data: [cells = []], errors, meta }: Papa.ParseStepResult<string[][]>): void => {
    if (meta.cursor === start) return;
    const raw = text.slice(start, meta.cursor - (text.endsWith("\r\n", meta.cursor) ? 2 : 1));
    const quoted = raw.includes('"') ? quotedCells(raw, cells, delimiter) : undefined;
    const end = cells.length - 1;
    if (!quoted?.[end] && cells[end]?.endsWith("\r")) cells[end] = cells[end].slice(0, -1);
    const flaw = errors[0] && (errors[0].code === "MissingQuotes" ? UNCLOSED : STRAY);
    records.push({ line, text: raw, cells, quoted, flaw });
    line += quoted ? raw.split(/\r\n?|\n/).length : 1;
    start = meta.cursor;
    if (records.length === most) parser.abort();
  };
  const parser = new Papa.Parser({ delimiter, newline: "\n", step, fastMode: false });
  parser.parse(text, 0, !last);
  // V8 puts a parser among its old objects, where it would keep the records alive long after their use.
  return { records: records.splice(0), rest: text.slice(start), line };
}

/** The parser knows one line ending, and a file may mix three. A lone CR becomes a line feed, outside quotes. */
function withLineFeeds(text: string, delimiter: string): string {
  if (!/\r[^\n]/.test(text)) return text;
  const before = delimiter.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
  const pattern = new RegExp(`(?<=^|${before}|[\\r\\n])(?:"[^"]*"?)+|\\r(?=[^\\n])`, "g");
  return text.replace(pattern, (found) => (found === "\r" ? "\n" : found));
}

/** The parser does not say which cells it unquoted, and `""` is not an empty cell. */
function quotedCells(raw: string, cells: readonly string[], delimiter: string): boolean[] {
  let at = 0;
  return cells.map((cell) => {
    const quoted = raw[at] === '"';
    at =
      raw.indexOf(delimiter, at + cell.length + (quoted ? 2 + countOf('"', cell) : 0)) +
      delimiter.length;
    return quoted;
  });
}

export const isBlank = ({ cells, quoted }: CsvRecord): boolean =>
  cells.every((cell, at) => (quoted?.[at] ? cell === "" && cells.length > 1 : cell.trim() === ""));

/** Text that a spreadsheet would run, or such text that has apostrophes before it already. */
const FORMULA = /^'*(?:[\t\r\n]| *[-=+@\uff0b\uff0d\uff1d\uff20])/;

/** A cell for text. An apostrophe goes before a formula, and quotes keep the empty string apart from null. */
export const textCell = (text: string): string =>
  FORMULA.test(text) ? inQuotes(`'${text}`) : plainCell(text);

/** A cell for a number, a date or JSON text, none of which can be a formula. */
export const plainCell = (text: string): string =>
  /^$|^\s|\s$|["\r\n\t,;|]/.test(text) ? inQuotes(text) : text;

const inQuotes = (text: string): string => `"${text.replaceAll('"', '""')}"`;

/** The text of a cell, less the apostrophe that `textCell` adds. */
export const unescapeFormula = (cell: string, quoted: boolean): string =>
  quoted && cell[0] === "'" && FORMULA.test(cell) ? cell.slice(1) : cell;
