/** Reads a CSV file as rows: finds its header, and checks each record's width against it. */
import { quote } from "../../values/errors.js";
import { FileError, MAX_ROW_MIB } from "../errors.js";
import type { ReadOptions } from "../options.js";
import { type CsvRecord, csvRecords, isBlank, unescapeFormula } from "./csv.js";
import { type CsvLayout, holdsNumber, sniffLayout } from "./csv-layout.js";
import { malformedRow, type RowSource, type SourceRow } from "./rows.js";
import type { TextFile } from "./text.js";

export function openCsvSource(
  file: TextFile,
  options: ReadOptions,
  isField: (name: string) => boolean,
): RowSource {
  const { input, sample, notes } = file;
  const { name } = input;
  const { headerLine } = options;
  const delimiters = options.delimiter ? [options.delimiter] : likelyDelimiters(input.extension);
  const layout = sniffLayout(sample, { delimiters, isField, headerLine });
  if (!layout) return openEmptySource(file, headerLine);

  const { header, delimiter, quotesAll } = layout;
  if (header.error) throw new FileError(name, header.line, header.error);
  if (headerLine === undefined) noteGuessedHeader(file, layout, isField);
  const names = header.cells.map(
    (cell, at) => unescapeFormula(cell, true).trim() || `column ${at + 1}`,
  );
  const noteEmptyLines = (): void => {
    notes.add(
      `The empty lines of ${name} were left out. ` +
        "To keep such rows, spell their null and pass --null.",
    );
  };
  return {
    name,
    header: { line: header.line, cells: header.cells, names, delimiter, quotesAll },
    notes,
    rows(step) {
      const records = csvRecords(name, file.chunks(step), delimiter);
      return csvRows(records, layout, names, noteEmptyLines);
    },
  };
}

const likelyDelimiters = (extension: string): string[] =>
  extension === "tsv" || extension === "tab" ? ["\t", ",", ";", "|"] : [",", ";", "\t", "|"];

/** Handles a file in whose sample no header was found. That is an error unless it is empty. */
function openEmptySource(
  { input: { name }, sample, notes }: TextFile,
  headerLine: number | undefined,
): RowSource {
  if (!sample.isComplete) {
    throw new FileError(name, 1, `The first row is longer than the limit of ${MAX_ROW_MIB} MiB.`);
  }
  if (headerLine) {
    const message = "No row starts on this line or after it. Check --header-line.";
    throw new FileError(name, headerLine, message);
  }
  notes.add(`${name} is empty.`);
  return { name, notes, rows: () => [] };
}

/** Tells the user of a header that was guessed, if the guess may have lost a row of data. */
function noteGuessedHeader(
  { input, notes }: TextFile,
  { header, titleRows }: CsvLayout,
  isField: (name: string) => boolean,
): void {
  const guess = `The header of ${input.name} is on line ${header.line}`;
  if (titleRows > 0) {
    notes.add(`${guess}. What stands above it was left out. --header-line names another.`);
  } else if (holdsNumber(header) && !header.cells.some(isField)) {
    notes.add(`${guess}, though it holds a number. If the file has none, pass --header-line 0.`);
  }
}

/** Yields the records below the header, except blank ones. One of the wrong width is malformed. */
function* csvRows(
  records: Iterable<CsvRecord>,
  layout: CsvLayout,
  names: readonly string[],
  onSkippedNull: () => void,
): Iterable<SourceRow> {
  const { header, hasExtraCells, hasLeadingSpaces } = layout;
  // A row may leave out the unnamed columns at the end of the header.
  const lastNamed = header.cells.findLastIndex((cell) => cell.trim() !== "");
  const minWidth = lastNamed >= 0 ? lastNamed + 1 : names.length;
  let sawBlank = false;
  for (const record of records) {
    const { line, text, quoted } = record;
    if (line <= header.line) continue;
    if (isBlank(record)) {
      sawBlank = true;
      continue;
    }
    // In a file of one column, an empty line before a row may have been meant as a null.
    if (sawBlank && names.length === 1) onSkippedNull();
    const cells = hasLeadingSpaces ? withoutLeadingSpaces(record) : record.cells;
    const endsWithinHeader =
      cells.length <= names.length ||
      (hasExtraCells && cells.slice(names.length).every((cell) => !cell.trim()));
    if (cells.length >= minWidth && endsWithinHeader) yield { line, text, names, cells, quoted };
    else yield malformedRow(line, text, wrongWidthMessage(cells.length, minWidth, layout));
  }
}

const withoutLeadingSpaces = ({ cells, quoted }: CsvRecord): string[] =>
  cells.map((cell, at) => (at === 0 || quoted?.[at] ? cell : cell.replace(/^ /, "")));

function wrongWidthMessage(width: number, headerWidth: number, layout: CsvLayout): string {
  const plural = width > 1 ? "s" : "";
  const problem = `This row has ${width} cell${plural}, and the header has ${headerWidth}.`;
  if (width <= headerWidth) return `${problem} Add the missing ones.`;
  const delimiter = quote(layout.delimiter);
  if (!layout.hasExtraCells) return `${problem} Put quotes around a cell that holds ${delimiter}.`;
  return (
    `${problem} Name every column, give the header's line with --header-line, ` +
    `or put quotes around a cell that holds ${delimiter}.`
  );
}
