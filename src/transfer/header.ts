/** Finds a CSV file's delimiter and header from its first lines. */
import { type CsvRecord, type Dialect, isBlank, parseRecords } from "./csv.js";

export interface Layout extends Dialect {
  readonly header: CsvRecord;
  /** The lines above the header that hold something. */
  readonly titles: number;
}

export interface Hints {
  /** The delimiters to try, the likeliest first. */
  readonly delimiters: readonly string[];
  /** Whether a column of this name is expected. */
  readonly expects: (name: string) => boolean;
}

const MAX_TITLES = 20;
const SAMPLE_ROWS = 200;

/** `sample` is the start of the file, or if `whole` all of it. Undefined if it has no whole row. */
export function findLayout(sample: string, whole: boolean, { delimiters, expects }: Hints): Layout | undefined {
  const newline = /\r\n?|\n/.exec(sample.replace(/"[^"]*"/g, ""))?.[0] === "\r" && !/\r\r\n/.test(sample) ? "\r" : "\n";
  const declared = /^"?sep=([^"\r\n])"?[,;\t]*[\r\n]/i.exec(sample)?.[1];
  let best: { layout: Layout; score: number } | undefined;
  for (const delimiter of declared ? [declared] : delimiters) {
    const { records } = parseRecords(whole ? sample + newline : sample, { delimiter, newline }, 1, whole);
    const rows = records.filter((record) => !isBlank(record)).slice(declared ? 1 : 0, SAMPLE_ROWS);
    const known = rows.slice(0, MAX_TITLES).map((row) => new Set(filled(row).filter(expects)).size);
    const most = Math.max(0, ...known);
    const titles = most > 0 ? known.indexOf(most) : titlesOf(rows);
    const header = rows[titles];
    if (!header) continue;
    const fitting = rows.slice(titles).filter((row) => !row.flaw && row.cells.length === header.cells.length).length;
    // Expected names count most, then rows as wide as the header, then width.
    const shape = header.cells.length > 1 ? fitting / rows.length + Math.min(header.cells.length, 100) / 1e4 : 0;
    const score = 2 * most + shape;
    if (!best || score > best.score) best = { layout: { delimiter, newline, header, titles }, score };
  }
  return best?.layout;
}

const filled = ({ cells }: CsvRecord): string[] => cells.map((cell) => cell.trim()).filter((cell) => cell !== "");

/** The rows above the header are much narrower than it, or narrower and set apart. A header is not all numbers. */
function titlesOf(rows: readonly CsvRecord[]): number {
  let widest = 0;
  for (const [at, row] of rows.slice(0, MAX_TITLES).entries()) {
    const names = filled(row);
    const below = rows.slice(at + 1);
    const fits = below.filter((other) => other.cells.length >= names.length).length * 2 >= below.length;
    const apart = row.line > (rows[at - 1]?.line ?? 0) + 1;
    const wider = names.length >= 2 * widest || (apart && names.length > widest);
    const named = !/^[-+\d.,\s]+$/.test(names[0] ?? "") && (names.length > 2 || !/^[-+\d.,\s]+$/.test(names[1] ?? ""));
    if (at > 0 && wider && fits && named) return at;
    widest = Math.max(widest, names.length);
  }
  return 0;
}
