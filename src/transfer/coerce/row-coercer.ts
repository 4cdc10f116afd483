/**
 * Converts the rows of a source to the values of a collection's fields.
 *
 * Each column is compiled once into a function that converts its cells, so matching a column to a
 * field costs nothing per row. That function also remembers the column's decimal mark or date
 * order.
 */
import { parseField } from "../../model/documents/plain.js";
import { type Collection, type Field, ID, TS } from "../../model/model.js";
import { quote, refuse, SortieError } from "../../values/errors.js";
import { isNumeric, type Value } from "../../values/scalars.js";
import { FileError, formatLocation } from "../errors.js";
import { unescapeFormula } from "../formats/csv.js";
import {
  type CsvHeader,
  isUnnamedColumn,
  type RowSource,
  type SourceRow,
} from "../formats/rows.js";
import type { ImportOptions } from "../options.js";
import {
  conventionReader,
  dateOrderChoice,
  decimalMarkChoice,
  type SourceColumn,
} from "./conventions.js";
import { fieldFor, unknownFieldMessage } from "./matching.js";
import { unquotedId } from "./sample.js";
import { type CoercionContext, coerceCell, coerceJson } from "./values.js";

/** Converts a cell and stores its value in `patch`, or throws a `SortieError`. */
type CellWriter = (patch: Value[], cell: unknown, quoted: boolean) => void;

/** Converts a cell to the input for `parseField`. */
type CellReader = (cell: unknown, quoted: boolean) => unknown;

/** The cache is bounded because JSON keys that match no field may differ in every row. */
const MAX_CACHED_WRITERS = 10_000;
const MAX_HEADER_ERRORS = 10;
/** Notes about columns are dropped once a file has this many notes. */
const MAX_NOTES = 50;

const ignoreCell: CellWriter = () => {};

export const inColumn = (name: string, message: string): string =>
  `column ${quote(name)}: ${message}`;

/** Whether `cell` is one of the texts that `--null` has declared to mean null. */
export const isNullMarker = (cell: unknown, nulls: readonly string[] | undefined): boolean =>
  nulls !== undefined && typeof cell === "string" && nulls.includes(cell.trim());

export class RowCoercer {
  readonly #source: RowSource;
  readonly #collection: Collection;
  readonly #options: ImportOptions;
  readonly #now: number;
  readonly #writersByName = new Map<string, CellWriter>();
  /** The current row's column names, the writer for each, and its line. */
  #names: readonly string[] = [];
  #writers: readonly CellWriter[] = [];
  #line = 0;

  /** `now` is the commit's time. Throws if a CSV header does not fit the collection. */
  constructor(source: RowSource, collection: Collection, options: ImportOptions, now: number) {
    this.#source = source;
    this.#collection = collection;
    this.#options = options;
    this.#now = now;
    if (source.header) this.#checkHeader(source.header);
  }

  /**
   * Returns the row's values by field number, with holes for the fields that it leaves out. For a
   * bad row, it calls `onError` with each error and returns undefined. A `FileError` is not a row's
   * error, and propagates.
   */
  coerce(row: SourceRow, onError: (message: string) => void): Value[] | undefined {
    if (row.error) {
      onError(row.error);
      return undefined;
    }
    const { names, cells, quoted } = row;
    if (names !== this.#names) {
      this.#writers = names.map((name) => this.#writerFor(name));
      this.#names = names;
    }
    this.#line = row.line;
    const patch = new Array<Value>(this.#collection.slots);
    let isValid = true;
    for (let at = 0; at < names.length; at++) {
      try {
        this.#writers[at]?.(patch, cells[at], quoted?.[at] === true);
      } catch (error) {
        if (!(error instanceof SortieError) || error instanceof FileError) throw error;
        onError(inColumn(names[at] ?? "", error.message));
        isValid = false;
      }
    }
    return isValid ? patch : undefined;
  }

  #checkHeader({ names, line }: CsvHeader): void {
    const errors = this.#headerErrors(names).slice(0, MAX_HEADER_ERRORS);
    if (errors.length === 0) return;
    const file = this.#source.name;
    // `FileError` puts the location before the first line only.
    throw new FileError(file, line, errors.join(`\n${formatLocation(file, line)}  `));
  }

  #headerErrors(names: readonly string[]): string[] {
    const collection = this.#collection;
    const { ignoreUnknown, upsert } = this.#options;
    const errors: string[] = [];
    const columnOf = new Map<Field, string>();
    for (const name of names) {
      const field = fieldFor(collection, name);
      if (!field) {
        if (ignoreUnknown || isUnnamedColumn(this.#source, name)) continue;
        errors.push(inColumn(name, unknownFieldMessage(collection, name)));
        continue;
      }
      const earlier = columnOf.get(field);
      if (earlier !== undefined) {
        errors.push(
          `The columns ${quote(earlier)} and ${quote(name)} are duplicates: ` +
            `both are ${this.#fullName(field)}. Remove or rename one.`,
        );
      }
      columnOf.set(field, name);
    }
    if (columnOf.size === 0 && ignoreUnknown) {
      errors.push(`No column is a field of ${collection.name}. Check the header.`);
    }
    // An upsert may give only some fields, and a misspelt column would be reported twice.
    if (upsert || errors.length > 0) return errors;
    return collection.fields
      .filter((field) => needsValue(field) && !columnOf.has(field))
      .map((field) => `No column gives ${this.#fullName(field)}, which is required. Add one.`);
  }

  #writerFor(name: string): CellWriter {
    const cached = this.#writersByName.get(name);
    if (cached) return cached;
    const field = fieldFor(this.#collection, name);
    const writer = field ? this.#fieldWriter(name, field) : this.#unknownColumnWriter(name);
    if (this.#writersByName.size < MAX_CACHED_WRITERS) this.#writersByName.set(name, writer);
    return writer;
  }

  /** A column that matches no field is an error, unless it is ignored, or unnamed and empty. */
  #unknownColumnWriter(name: string): CellWriter {
    const isUnnamed = isUnnamedColumn(this.#source, name);
    if (this.#options.ignoreUnknown) {
      if (!isUnnamed) this.#note(name, "is no field, and was left out");
      return ignoreCell;
    }
    const message = unknownFieldMessage(this.#collection, name);
    return (_, cell) => {
      if (!isUnnamed) refuse(message);
      if (String(cell ?? "").trim()) {
        refuse(`${quote(cell)} stands under no header. Name the column, or pass --ignore-unknown.`);
      }
    };
  }

  #fieldWriter(name: string, field: Field): CellWriter {
    // A document's `_ts` is always the time of its commit.
    if (field.number === TS) return ignoreCell;
    const { nulls } = this.#options;
    const readCell = this.#cellReader(name, field);
    // For these fields a null leaves a hole, which a generated id or the default can fill.
    const omitsNull = field.number === ID || (field.required && field.default !== undefined);
    return (patch, cell, quoted) => {
      const input = isNullMarker(cell, nulls) ? null : readCell(cell, quoted);
      if (input === null && omitsNull) return;
      if (patch[field.number] !== undefined) {
        refuse(`Another key is ${this.#fullName(field)} too. Remove one.`);
      }
      if (input === null && field.required) {
        refuse(`It is empty, and ${this.#fullName(field)} is required. Give it a value.`);
      }
      patch[field.number] = parseField(field, input, this.#now);
    };
  }

  #cellReader(name: string, field: Field): CellReader {
    const source = this.#source;
    const context = this.#contextFor(name, field);
    if (!source.header) return (cell) => coerceJson(field, cell, context);
    const kind = field.list ? "List" : field.type.kind;
    // A file that quotes every cell writes null as `""` too, so there it is null where it can be.
    const keepsEmptyString = !source.header.quotesAll || field.required;
    return (cell, quoted) => {
      const raw = String(cell ?? "");
      if (kind === "String") {
        if (raw === "") return quoted && keepsEmptyString ? "" : null;
        return unescapeFormula(raw, quoted);
      }
      if (kind === "ID") {
        if (quoted) return unescapeFormula(raw, quoted) || null;
        return unquotedId(source, this.#options, name, raw.trim()) || null;
      }
      const text = raw.trim();
      return text === "" ? null : coerceCell(field, text, context);
    };
  }

  #contextFor(name: string, { type }: Field): CoercionContext {
    const source = this.#source;
    const options = this.#options;
    const column: SourceColumn = {
      file: source.name,
      name,
      currentLine: () => this.#line,
      texts: () => columnTexts(source, name),
    };
    const isInteger = type.kind === "Int" || type.kind === "Long";
    const isNumericColumn = (otherName: string): boolean => {
      const field = fieldFor(this.#collection, otherName);
      return field !== undefined && isNumeric(field.type);
    };
    const decimalMark = decimalMarkChoice(options, source, { isInteger, isNumericColumn });
    return {
      readNumber: conventionReader(decimalMark, column),
      readDate: conventionReader(dateOrderChoice(options), column),
      ignoreUnknown: options.ignoreUnknown === true,
      note: (predicate) => this.#note(name, predicate),
    };
  }

  #note(column: string, predicate: string): void {
    const { notes, name: file } = this.#source;
    if (notes.size < MAX_NOTES) notes.add(`The column ${quote(column)} of ${file} ${predicate}.`);
  }

  #fullName(field: Field): string {
    return `${this.#collection.name}.${field.apiName}`;
  }
}

/** Whether a new document must be given a value for `field`. Its id and `_ts` are generated. */
const needsValue = (field: Field): boolean => field.number > TS && field.required && !field.default;

/** Yields the strings in a column, trimmed, including those directly inside a JSON array. */
function* columnTexts(source: RowSource, name: string): Iterable<string> {
  for (const { names, cells } of source.rows()) {
    const cell = cells[names.indexOf(name)];
    for (const value of [cell].flat()) {
      if (typeof value === "string") yield value.trim();
    }
  }
}
