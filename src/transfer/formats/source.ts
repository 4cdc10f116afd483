/** An input as rows. */
import { quote, SortieError } from "../../values/errors.js";
import { isRecord } from "../../values/scalars.js";
import { FileError, MAX_ROW_LENGTH } from "../errors.js";
import { decodeBlocks, detectEncoding } from "../files/encoding.js";
import type { InputFile } from "../files/inputs.js";
import type { ReadOptions } from "../options.js";
import { type CsvRecord, csvRecords, isBlank, unescapeFormula } from "./csv.js";
import { type CsvLayout, holdsNumber, sniffLayout } from "./csv-layout.js";
import { envelopedObjects, findEnvelope } from "./envelope.js";
import { FAUNA_STEM, fromFauna } from "./fauna.js";
import { findRoundedNumber, type JsonText, jsonLines, jsonObjects, parseJson } from "./json.js";
import { fromMongo } from "./mongo.js";
import { malformedRow, type SourceRow } from "./rows.js";

export interface RowSource {
  readonly name: string;
  /** Set on a CSV file. A column with no name is called `column 3`. */
  readonly header?: CsvLayout["header"] &
    Pick<CsvLayout, "delimiter" | "quotesAll"> & { readonly names: readonly string[] };
  readonly notes: Set<string>;
  /** From the start, each time. With a `step`, it reports its progress. */
  rows(step?: string): Iterable<SourceRow>;
}

const DELIMITERS = [",", ";", "\t", "|"];
const SAMPLE = 2 ** 16;

/** `expects` helps to find the header, where the columns are known. */
export function openSource(
  input: InputFile,
  options: ReadOptions,
  expects = (_: string): boolean => false,
): RowSource {
  const { name, extension } = input;
  const encoding = detectEncoding(input, options.encoding);
  const notes = new Set<string>();
  if (encoding === "windows-1252" && !options.encoding) {
    notes.add(`${name} is not UTF-8, and was read as Windows-1252. --encoding names another.`);
  }
  const text = (step?: string): Iterable<string> =>
    decodeBlocks(
      input,
      encoding,
      (bytes) => step && options.onProgress?.({ step, share: bytes / input.size }),
    );

  const { sample, whole } = sampleOf(text());
  // An empty collection is an empty file in JSON Lines alone. In other formats, something has failed.
  if (sample.trim() === "" && !["jsonl", "ndjson", ""].includes(extension)) {
    throw new FileError(name, undefined, "The file is empty. Check where it came from.");
  }
  const isTable = ["csv", "tsv", "tab"].includes(extension);
  if (extension.includes("json") || (!isTable && /^\s*(?:\{|\[\s*[{\]])/.test(sample))) {
    const split = splitterOf(input, sample, expects, notes);
    // A collection may have fields that are named as Fauna's metadata is.
    const stem = expects("coll") && !FAUNA_STEM.test(input.stem) ? undefined : input.stem;
    const onRounded = (number: string): unknown =>
      notes.add(
        `${name} holds numbers such as ${quote(number)}, which were rounded to a Float. Strings would keep every digit.`,
      );
    return { name, notes, rows: (step) => jsonRows(split(name, text(step)), stem, onRounded) };
  }

  const likeliest = extension === "tsv" || extension === "tab" ? DELIMITERS.toSorted() : DELIMITERS;
  const layout = sniffLayout(sample, whole, {
    delimiters: options.delimiter ? [options.delimiter] : likeliest,
    expects,
    headerLine: options.headerLine,
  });
  if (!layout && !whole) {
    throw new FileError(
      name,
      1,
      `The first row is longer than the limit of ${MAX_ROW_LENGTH / 2 ** 20} MiB.`,
    );
  }
  if (!layout && options.headerLine) {
    throw new FileError(
      name,
      options.headerLine,
      "No row starts on this line or after it. Check --header-line.",
    );
  }
  if (!layout) return { name, notes: notes.add(`${name} is empty.`), rows: () => [] };
  const { header, delimiter, titles, quotesAll } = layout;
  if (header.flaw) throw new FileError(name, header.line, header.flaw);
  if (options.headerLine === undefined) {
    const found = `The header of ${name} is on line ${header.line}`;
    if (titles > 0) {
      notes.add(`${found}. What stands above it was left out. --header-line names another.`);
    } else if (holdsNumber(header) && !header.cells.some(expects)) {
      notes.add(`${found}, though it holds a number. If the file has none, pass --header-line 0.`);
    }
  }
  const names = header.cells.map(
    (cell, at) => unescapeFormula(cell, true).trim() || `column ${at + 1}`,
  );
  return {
    name,
    header: { ...header, names, delimiter, quotesAll },
    notes,
    rows: (step) =>
      csvRows(csvRecords(name, text(step), delimiter), layout, names, () =>
        notes.add(
          `The empty lines of ${name} were left out. To keep such rows, spell their null and pass --null.`,
        ),
      ),
  };
}

/** The text itself says whether it is JSON Lines, which lets a bad line be skipped. */
function splitterOf(
  { name, stem, extension }: InputFile,
  sample: string,
  expects: (name: string) => boolean,
  notes: Set<string>,
): typeof jsonLines {
  const start = sample.trimStart();
  const firstLine = /^[^\r\n]*/.exec(start)?.[0] ?? "";
  if (start[0] === "[") return jsonObjects;
  if (/^(?:jsonl|ndjson)$/.test(extension) && firstLine.trim() !== "{") return jsonLines;
  if (firstLine.trimEnd().endsWith("}") && /^\s*\{/.test(start.slice(firstLine.length))) {
    return jsonLines;
  }
  const envelope = findEnvelope(sample, stem);
  if (!envelope || expects(envelope.key)) return jsonObjects;
  notes.add(
    `The documents of ${name} are in ${quote(envelope.key)}. Its other keys were left out.`,
  );
  return (file, pieces) => envelopedObjects(file, pieces, envelope);
}

/** The start of a text, with a few lines in it. */
function sampleOf(pieces: Iterable<string>): { sample: string; whole: boolean } {
  let sample = "";
  let lines = 0;
  for (const piece of pieces) {
    if (sample.length > MAX_ROW_LENGTH || (sample.length >= SAMPLE && lines > 1)) {
      return { sample, whole: false };
    }
    lines += piece.split(/[\r\n]+/, 3).length - 1;
    sample += piece;
  }
  return { sample, whole: true };
}

function* csvRows(
  records: Iterable<CsvRecord>,
  { header, delimiter, hasTails, isSpaced }: CsvLayout,
  names: readonly string[],
  onLostRow: () => void,
): Iterable<SourceRow> {
  const width = header.cells.findLastIndex((cell) => cell.trim() !== "") + 1 || names.length;
  let afterBlank = false;
  for (const record of records) {
    const { line, text, quoted } = record;
    const cells = isSpaced
      ? record.cells.map((cell, at) => (at === 0 || quoted?.[at] ? cell : cell.replace(/^ /, "")))
      : record.cells;
    if (line <= header.line) continue;
    if (isBlank(record)) {
      afterBlank = true;
      continue;
    }
    // With one column, an empty line may have been meant as a null.
    if (afterBlank && names.length === 1) onLostRow();
    const endsEmpty =
      cells.length <= names.length ||
      (hasTails && cells.slice(names.length).every((cell) => !cell.trim()));
    if (cells.length >= width && endsEmpty) {
      yield { line, text, names, cells, quoted };
    } else {
      const tooMany = hasTails
        ? `Name every column, give the header's line with --header-line, or put quotes around a cell that holds ${quote(delimiter)}.`
        : `Put quotes around a cell that holds ${quote(delimiter)}.`;
      const remedy = cells.length > width ? tooMany : "Add the missing ones.";
      yield malformedRow(
        line,
        text,
        `This row has ${cells.length} cell${cells.length > 1 ? "s" : ""}, and the header has ${width}. ${remedy}`,
      );
    }
  }
}

/** `stem` is set if the documents may be from Fauna. `onRounded` is told of the first number that loses digits. */
function* jsonRows(
  texts: Iterable<JsonText>,
  stem: string | undefined,
  onRounded: (number: string) => void,
): Iterable<SourceRow> {
  const namedAsPart = FAUNA_STEM.test(stem ?? "");
  let names: readonly string[] = [];
  const rowOf = ({ line, text }: JsonText): SourceRow => {
    try {
      const value = parseJson(text);
      if (!isRecord(value)) {
        return malformedRow(line, text, `A document must be a JSON object, not ${quote(value)}.`);
      }
      const object = fromMongo(stem === undefined ? value : fromFauna(value, stem, namedAsPart));
      const keys = Object.keys(object);
      if (keys.length !== names.length || keys.some((key, at) => key !== names[at])) names = keys;
      return { line, text, names, cells: Object.values(object) };
    } catch (error) {
      if (error instanceof SortieError) return malformedRow(line, text, error.message);
      throw error;
    }
  };
  let rounded: string | undefined;
  for (const text of texts) {
    rounded ??= findRoundedNumber(text.text);
    yield rowOf(text);
  }
  if (rounded !== undefined) onRounded(rounded);
}
