/**
 * Parses delimited text into records, and formats cells for export.
 *
 * Papa Parse splits the cells. This file adds what it does not give: each record's line and raw
 * text, which cells were quoted, mixed line endings, and a limit on the length of a row.
 */
import Papa from "papaparse";
import { FileError, MAX_ROW_LENGTH, MAX_ROW_MIB } from "../errors.js";
import { rechunk } from "./text.js";

export interface CsvRecord {
  /** The line where it starts, counted from 1. */
  readonly line: number;
  /** The record as it is written, without its line ending. */
  readonly text: string;
  readonly cells: string[];
  /** Which cells were quoted. It is undefined if the record holds no quote. */
  readonly quoted: boolean[] | undefined;
  /** What is wrong with its quotes, if anything. Where the record ends is then unknown. */
  readonly error: string | undefined;
}

interface ParsedChunk {
  readonly records: CsvRecord[];
  /** The text after the last of the records, and the line where it starts. */
  readonly rest: string;
  readonly restLine: number;
}

const UNCLOSED_QUOTE =
  'A quote opens in this row and never closes. Close it, or write a quote inside a cell as "".';
const STRAY_QUOTE =
  "A quoted cell of this row is not closed, or goes on after its quote. " +
  'Write a quote inside a cell as "".';
const TOO_LONG =
  `This row is longer than the limit of ${MAX_ROW_MIB} MiB. ` +
  "Look for a quote that never closes.";

/** Yields every record, blank ones too. Throws at one that is too long or is wrongly quoted. */
export function* csvRecords(
  file: string,
  chunks: Iterable<string>,
  delimiter: string,
): Iterable<CsvRecord> {
  let rest = "";
  let line = 1;
  for (const { chunk, isLast } of rechunk(chunks, () => rest.length)) {
    const parsed = parseRecords(rest + chunk, delimiter, line, isLast);
    for (const record of parsed.records) {
      if (record.text.length > MAX_ROW_LENGTH) throw new FileError(file, record.line, TOO_LONG);
      if (record.error) throw new FileError(file, record.line, record.error);
      yield record;
    }
    rest = parsed.rest;
    line = parsed.restLine;
    if (rest.length > MAX_ROW_LENGTH) throw new FileError(file, line, TOO_LONG);
  }
}

/**
 * Parses up to `limit` records from `chunk`, which must start with a record. Unless the chunk is
 * the file's last, a record that has no line ending yet is left in `rest`.
 */
export function parseRecords(
  chunk: string,
  delimiter: string,
  firstLine: number,
  isLast: boolean,
  limit = Number.POSITIVE_INFINITY,
): ParsedChunk {
  // Some DOS programs end a file with Ctrl-Z.
  const terminated = isLast ? `${chunk.replace(/(?<=^|[\r\n])\cZ$/, "")}\n` : chunk;
  const text = replaceLoneReturns(terminated, delimiter);
  const records: CsvRecord[] = [];
  let start = 0;
  let line = firstLine;
  const step = ({ data: [cells = []], errors, meta }: Papa.ParseStepResult<string[][]>): void => {
    const end = meta.cursor;
    if (end === start) return;
    const lineEndingLength = text.endsWith("\r\n", end) ? 2 : 1;
    const raw = text.slice(start, end - lineEndingLength);
    const quoted = raw.includes('"') ? findQuotedCells(raw, cells, delimiter) : undefined;
    // The parser splits at LF, so an unquoted last cell keeps the CR of a CRLF.
    const last = cells.length - 1;
    if (!quoted?.[last] && cells[last]?.endsWith("\r")) cells[last] = cells[last].slice(0, -1);
    const error = errors[0] && quotingMessage(errors[0]);
    records.push({ line, text: raw, cells, quoted, error });
    line += quoted ? raw.split(/\r\n?|\n/).length : 1;
    start = end;
    if (records.length === limit) parser.abort();
  };
  const parser = new Papa.Parser({ delimiter, newline: "\n", step, fastMode: false });
  parser.parse(text, 0, !isLast);
  // V8 puts the parser in its old generation, from where `step` would keep the records alive long
  // after their use. So they are moved out of the array that it refers to.
  return { records: records.splice(0), rest: text.slice(start), restLine: line };
}

const quotingMessage = ({ code }: Papa.ParseError): string =>
  code === "MissingQuotes" ? UNCLOSED_QUOTE : STRAY_QUOTE;

/**
 * Replaces each lone CR outside quotes with an LF, since the parser takes only one line ending. A
 * CR at the very end is kept, because the next chunk may start with its LF.
 */
function replaceLoneReturns(text: string, delimiter: string): string {
  if (!/\r[^\n]/.test(text)) return text;
  const escaped = delimiter.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
  // Quoted cells are matched too, so that the CRs inside them are passed over.
  const pattern = new RegExp(`(?<=^|${escaped}|[\\r\\n])(?:"[^"]*"?)+|\\r(?=[^\\n])`, "g");
  return text.replace(pattern, (match) => (match === "\r" ? "\n" : match));
}

/**
 * Finds which cells were quoted, by following them through the raw record. The parser does not
 * say, and it matters: `""` is the empty string, while an empty cell is null.
 */
function findQuotedCells(raw: string, cells: readonly string[], delimiter: string): boolean[] {
  let start = 0;
  return cells.map((cell) => {
    const isQuoted = raw[start] === '"';
    const rawLength = isQuoted ? cell.length + 2 + countQuotes(cell) : cell.length;
    start = raw.indexOf(delimiter, start + rawLength) + delimiter.length;
    return isQuoted;
  });
}

function countQuotes(text: string): number {
  let count = 0;
  for (let at = text.indexOf('"'); at >= 0; at = text.indexOf('"', at + 1)) count++;
  return count;
}

/** Whether every cell is empty. A lone `""` is not: it is the empty string in a single column. */
export const isBlank = ({ cells, quoted }: CsvRecord): boolean =>
  cells.every((cell, at) => (quoted?.[at] ? cell === "" && cells.length > 1 : cell.trim() === ""));

/**
 * Text that a spreadsheet would run as a formula. It matches after apostrophes too, so that
 * escaping can be undone for text that already looks escaped.
 */
const FORMULA = /^'*(?:[\t\r\n]| *[-=+@\uff0b\uff0d\uff1d\uff20])/;

/** The empty string, which would be read as null, and text that could be trimmed or split. */
const NEEDS_QUOTES = /^$|^\s|\s$|["\r\n\t,;|]/;

/** Formats any text as a cell. An apostrophe goes before a formula, against CSV injection. */
export const textCell = (text: string): string =>
  FORMULA.test(text) ? inQuotes(`'${text}`) : plainCell(text);

/** Formats as a cell text that cannot be a formula, such as a number, a date or JSON. */
export const plainCell = (text: string): string =>
  NEEDS_QUOTES.test(text) ? inQuotes(text) : text;

const inQuotes = (text: string): string => `"${text.replaceAll('"', '""')}"`;

/** Removes the apostrophe that `textCell` puts before a formula. */
export const unescapeFormula = (cell: string, quoted: boolean): string =>
  quoted && cell[0] === "'" && FORMULA.test(cell) ? cell.slice(1) : cell;
