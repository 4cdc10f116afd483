/** Rows to the values of a collection's fields. */
import { parseField } from "../../model/documents/plain.js";
import { type Collection, type Field, ID, TS } from "../../model/model.js";
import { quote, refuse, SortieError } from "../../values/errors.js";
import { isNumeric, type Value } from "../../values/scalars.js";
import { FileError, formatLocation } from "../errors.js";
import { unescapeFormula } from "../formats/csv.js";
import type { SourceRow } from "../formats/rows.js";
import type { RowSource } from "../formats/source.js";
import type { ImportOptions } from "../options.js";
import {
  type ColumnText,
  conventionReader,
  dateOrderChoice,
  decimalMarkChoice,
} from "./conventions.js";
import { fieldFor, unknownFieldMessage } from "./matching.js";
import { unquotedId } from "./sample.js";
import { type CoercionContext, coerceCell, coerceJson } from "./values.js";

/** Puts a cell's value in a patch. */
type Column = (patch: Value[], cell: unknown, quoted: boolean) => void;

/** Keys that are not fields may differ in every row. */
const MAX_REMEMBERED = 10_000;

export const inColumn = (name: string, message: string): string =>
  `column ${quote(name)}: ${message}`;

export const isNullMarker = (cell: unknown, nulls: readonly string[] | undefined): boolean =>
  nulls !== undefined && typeof cell === "string" && nulls.includes(cell.trim());

/** Reads the rows of one source. */
export class RowCoercer {
  readonly #source: RowSource;
  readonly #collection: Collection;
  readonly #options: ImportOptions;
  readonly #now: number;
  readonly #byName = new Map<string, Column>();
  #names: readonly string[] = [];
  #columns: readonly Column[] = [];
  #line = 0;

  /** Throws if the header does not fit the collection. */
  constructor(source: RowSource, collection: Collection, options: ImportOptions, now: number) {
    this.#source = source;
    this.#collection = collection;
    this.#options = options;
    this.#now = now;
    const { header } = source;
    const faults = header ? this.#headerFaults(header.names) : [];
    if (faults.length > 0) {
      throw new FileError(
        source.name,
        header?.line,
        faults.slice(0, 10).join(`\n${formatLocation(source.name, header?.line)}  `),
      );
    }
  }

  /** The values of `row` by field number, with holes for those that it leaves out. Undefined if it had faults. */
  coerce(row: SourceRow, onFault: (message: string) => void): Value[] | undefined {
    const { names, cells, quoted, error: flaw } = row;
    if (flaw) onFault(flaw);
    if (flaw) return undefined;
    if (names !== this.#names) this.#columns = names.map((name) => this.#column(name));
    this.#names = names;
    this.#line = row.line;
    const patch = new Array<Value>(this.#collection.slots);
    let sound = true;
    for (let at = 0; at < names.length; at++) {
      try {
        this.#columns[at]?.(patch, cells[at], quoted?.[at] === true);
      } catch (error) {
        if (!(error instanceof SortieError) || error instanceof FileError) throw error;
        onFault(inColumn(names[at] ?? "", error.message));
        sound = false;
      }
    }
    return sound ? patch : undefined;
  }

  #headerFaults(names: readonly string[]): string[] {
    const collection = this.#collection;
    const taken = new Map<Field, string>();
    const faults = names.flatMap((name) => {
      const field = fieldFor(collection, name);
      if (!field) {
        return this.#options.ignoreUnknown || this.#isUnnamed(name)
          ? []
          : inColumn(name, unknownFieldMessage(collection, name));
      }
      const other = taken.get(field);
      taken.set(field, name);
      return other === undefined
        ? []
        : `The columns ${quote(other)} and ${quote(name)} are duplicates: both are ${collection.name}.${field.apiName}. Remove or rename one.`;
    });
    if (taken.size === 0 && this.#options.ignoreUnknown) {
      faults.push(`No column is a field of ${collection.name}. Check the header.`);
    }
    for (const field of this.#options.upsert || faults.length > 0 ? [] : collection.fields) {
      if (field.number <= TS || !field.required || field.default || taken.has(field)) continue;
      faults.push(
        `No column gives ${collection.name}.${field.apiName}, which is required. Add one.`,
      );
    }
    return faults;
  }

  #isUnnamed(name: string): boolean {
    const { header } = this.#source;
    return header?.cells[header.names.indexOf(name)]?.trim() === "";
  }

  #column(name: string): Column {
    let column = this.#byName.get(name);
    if (!column) {
      const field = fieldFor(this.#collection, name);
      column = field ? this.#fieldColumn(name, field) : this.#unknownColumn(name);
      if (this.#byName.size < MAX_REMEMBERED) this.#byName.set(name, column);
    }
    return column;
  }

  #unknownColumn(name: string): Column {
    const unnamed = this.#isUnnamed(name);
    if (this.#options.ignoreUnknown) {
      if (!unnamed) this.#note(name, "is no field, and was left out");
      return () => {};
    }
    const message = unknownFieldMessage(this.#collection, name);
    return (_, cell) => {
      if (!unnamed) refuse(message);
      if (String(cell ?? "").trim()) {
        refuse(`${quote(cell)} stands under no header. Name the column, or pass --ignore-unknown.`);
      }
    };
  }

  #fieldColumn(name: string, field: Field): Column {
    // A document's time is that of its commit.
    if (field.number === TS) return () => {};
    const { nulls } = this.#options;
    const inputOf = this.#inputs(name, field);
    const mayOmit = field.number === ID || (field.required && field.default !== undefined);
    return (patch, cell, quoted) => {
      const input = isNullMarker(cell, nulls) ? null : inputOf(cell, quoted);
      if (input === null && mayOmit) return;
      if (patch[field.number] !== undefined) {
        refuse(`Another key is ${this.#collection.name}.${field.apiName} too. Remove one.`);
      }
      if (input === null && field.required) {
        refuse(
          `It is empty, and ${this.#collection.name}.${field.apiName} is required. Give it a value.`,
        );
      }
      patch[field.number] = parseField(field, input, this.#now);
    };
  }

  #inputs(name: string, field: Field): (cell: unknown, quoted: boolean) => unknown {
    const reading = this.#reading(name, field);
    if (!this.#source.header) return (cell) => coerceJson(field, cell, reading);
    const kind = field.list ? "List" : field.type.kind;
    const mayBeEmpty = !this.#source.header.quotesAll || field.required;
    return (cell, quoted) => {
      const raw = String(cell ?? "");
      if (kind === "String") {
        return raw === "" && !(quoted && mayBeEmpty) ? null : unescapeFormula(raw, quoted);
      }
      if (kind === "ID") {
        return (
          (quoted
            ? unescapeFormula(raw, quoted)
            : unquotedId(this.#source, this.#options, name, raw.trim())) || null
        );
      }
      const text = raw.trim();
      return text === "" ? null : coerceCell(field, text, reading);
    };
  }

  #reading(name: string, { type }: Field): CoercionContext {
    const source = this.#source;
    const column: ColumnText = {
      file: source.name,
      name,
      line: () => this.#line,
      *values() {
        for (const { names, cells } of source.rows()) {
          for (const cell of [cells[names.indexOf(name)]].flat()) {
            if (typeof cell === "string") yield cell.trim();
          }
        }
      },
    };
    const whole = type.kind === "Int" || type.kind === "Long";
    const holdsNumbers = (other: string): boolean => {
      const field = fieldFor(this.#collection, other);
      return field !== undefined && isNumeric(field.type);
    };
    return {
      number: conventionReader(
        decimalMarkChoice(this.#options, source, { whole, holdsNumbers }),
        column,
      ),
      date: conventionReader(dateOrderChoice(this.#options), column),
      ignoreUnknown: this.#options.ignoreUnknown === true,
      note: (what) => this.#note(name, what),
    };
  }

  #note(name: string, what: string): void {
    const { notes, name: file } = this.#source;
    if (notes.size < 50) notes.add(`The column ${quote(name)} of ${file} ${what}.`);
  }
}
