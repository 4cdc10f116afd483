/** Groups files into tables, one for each future collection, and profiles their columns. */
import { quote } from "../../values/errors.js";
import { collectionNameOf, normalizeName } from "../coerce/matching.js";
import { isNullMarker } from "../coerce/row-coercer.js";
import { FileError } from "../errors.js";
import type { InputFile } from "../files/inputs.js";
import { unescapeFormula } from "../formats/csv.js";
import {
  type CsvHeader,
  isUnnamedColumn,
  type RowSource,
  type SourceRow,
} from "../formats/rows.js";
import type { ReadOptions } from "../options.js";
import { nounsOf, wordsOf } from "./naming.js";
import { type ProfileContext, ValueProfile } from "./value-profile.js";

/** The files of one collection, and what their rows hold. */
export interface TableProfile {
  /** The names that its files give it, as they are written. */
  readonly names: Set<string>;
  /** The words of its name, in the singular and in the plural. */
  readonly singular: readonly string[];
  readonly plural: readonly string[];
  readonly sources: RowSource[];
  /** Its columns, by the name under which each was first seen. */
  readonly columns: Map<string, ValueProfile>;
  /** The same columns, by the other spellings that they have in later files. */
  readonly aliases: Map<string, ValueProfile>;
  /** The number of its rows, not counting malformed ones. */
  rowCount: number;
}

const MAX_COLUMNS = 2000;
/** What a browser adds to the name of a file that is downloaded again: `products (1)`. */
const DOWNLOAD_NUMBER = /(?<=.) ?\(\d+\)$/;
const TOTAL_LABEL = /^\s*(?:grand )?(?:totals?|sum)\b/i;

/** Returns tables that are not profiled yet. `Order.csv` and `orders (1).json` share one. */
export function groupIntoTables(
  sources: ReadonlyMap<InputFile, RowSource>,
  options: ReadOptions,
): TableProfile[] {
  const tables = new Map<string, TableProfile>();
  for (const [input, source] of sources) {
    const name = collectionNameOf(input, options.collection).replace(DOWNLOAD_NUMBER, "");
    const { singular, plural } = nounsOf(name);
    // Names in other scripts have no Latin words, and would all share the singular `record`.
    const normalized = normalizeName(name);
    const key = wordsOf(name).join("") === normalized ? singular.join("") : normalized;
    const table: TableProfile = tables.get(key) ?? {
      names: new Set(),
      singular,
      plural,
      sources: [],
      columns: new Map(),
      aliases: new Map(),
      rowCount: 0,
    };
    tables.set(key, table);
    table.names.add(name);
    table.sources.push(source);
  }
  return [...tables.values()];
}

/** Reads every row of the table's files into its profile. */
export function profileTable(
  table: TableProfile,
  options: ReadOptions,
  onId: ProfileContext["onId"],
): void {
  for (const source of table.sources) profileSource(table, { source, options, onId });
  // An import ignores `_ts` and unnamed empty columns, so they need no field.
  for (const [name, { count }] of table.columns) {
    const isPadding = count === 0 && table.sources.some((source) => isUnnamedColumn(source, name));
    if (name === "_ts" || isPadding) table.columns.delete(name);
  }
}

function profileSource(table: TableProfile, context: ProfileContext): void {
  const { source, options } = context;
  const { header } = source;
  if (header) checkHeader(source.name, header, options);
  let names = header?.names ?? [];
  let profiles = names.map((name) => columnProfile(table, source, name));
  let lastRow: SourceRow | undefined;
  for (const row of source.rows(`Examining ${source.name}`)) {
    // The import will report a malformed row.
    if (row.error) continue;
    if (row.names !== names) {
      names = row.names;
      profiles = names.map((name) => columnProfile(table, source, name));
    }
    table.rowCount++;
    profileRow(row, profiles, context);
    lastRow = row;
  }
  if (header && lastRow && TOTAL_LABEL.test(String(lastRow.cells[0]))) {
    source.notes.add(
      `Line ${lastRow.line} of ${source.name} looks like a total, and was imported as a document.`,
    );
  }
}

/** Adds each cell that is not null to the profile at its index. */
function profileRow(
  { names, cells, quoted }: SourceRow,
  profiles: readonly ValueProfile[],
  context: ProfileContext,
): void {
  const { header } = context.source;
  profiles.forEach((profile, at) => {
    const cell = cells[at];
    const isQuoted = quoted?.[at] === true;
    if (isNullMarker(cell, context.options.nulls)) return;
    if (!header) {
      profile.addJson(cell, context);
    } else if (cell || (isQuoted && !header.quotesAll)) {
      profile.addCell(names[at] ?? "", unescapeFormula(String(cell), isQuoted), isQuoted, context);
    }
  });
}

/** CSV headers with the same key name the same column. They differ in case or in separators. */
const headerKey = (name: string): string => name.toLowerCase().replace(/(?!^)[-_\s]/g, "");

/** Returns the profile of a column, which it creates if it is new. Keys in JSON match exactly. */
function columnProfile(
  { columns, aliases }: TableProfile,
  source: RowSource,
  name: string,
): ValueProfile {
  const known = columns.get(name) ?? aliases.get(name);
  if (known) return known;
  if (source.header) {
    const similar = [...columns.values()].find((each) => headerKey(each.name) === headerKey(name));
    if (similar) {
      aliases.set(name, similar);
      return similar;
    }
  }
  if (columns.size === MAX_COLUMNS) {
    throw new FileError(
      source.name,
      undefined,
      `It has more than ${MAX_COLUMNS} columns or keys. Give each document the same few.`,
    );
  }
  const profile = new ValueProfile(name);
  columns.set(name, profile);
  return profile;
}

function checkHeader(file: string, { names, line }: CsvHeader, options: ReadOptions): void {
  const namesByKey = new Map<string, string>();
  for (const name of names) {
    const earlier = namesByKey.get(headerKey(name));
    if (earlier !== undefined) {
      throw new FileError(
        file,
        line,
        `The columns ${quote(earlier)} and ${quote(name)} are duplicates. Remove or rename one.`,
      );
    }
    namesByKey.set(headerKey(name), name);
  }
  if (options.headerLine === undefined && names.every((name) => /^[-\d.,/: ]+$/.test(name))) {
    const message =
      "The first row holds only numbers, so it is no header. " +
      "Add a row that names the columns, or pass --header-line 0.";
    throw new FileError(file, line, message);
  }
}
