/** Reads every row of the files, and keeps a profile of each column. */
import { quote } from "../../values/errors.js";
import { collectionNameOf, normalizeName } from "../coerce/matching.js";
import { isNullMarker } from "../coerce/row-coercer.js";
import { FileError } from "../errors.js";
import type { InputFile } from "../files/inputs.js";
import { unescapeFormula } from "../formats/csv.js";
import type { RowSource } from "../formats/source.js";
import type { ReadOptions } from "../options.js";
import { nounsOf, wordsOf } from "./naming.js";
import { type ProfileContext, ValueProfile } from "./value-profile.js";

/** The files of one collection. */
export interface TableProfile {
  /** What its files call it. */
  readonly subjects: Set<string>;
  /** The words for one of its rows, and for them all. */
  readonly one: readonly string[];
  readonly many: readonly string[];
  readonly sources: RowSource[];
  readonly columns: Map<string, ValueProfile>;
  /** Other spellings that a column has in some file. */
  readonly spellings: Map<string, ValueProfile>;
  rows: number;
}

const MAX_COLUMNS = 2000;

export function groupIntoTables(
  sources: ReadonlyMap<InputFile, RowSource>,
  options: ReadOptions,
): TableProfile[] {
  const tables = new Map<string, TableProfile>();
  for (const [input, source] of sources) {
    // A browser numbers a file that is downloaded again.
    const subject = collectionNameOf(input, options.collection).replace(/(?<=.) ?\(\d+\)$/, "");
    const { one, many } = nounsOf(subject);
    const key =
      wordsOf(subject).join("") === normalizeName(subject) ? one.join("") : normalizeName(subject);
    const table: TableProfile = tables.get(key) ?? {
      subjects: new Set(),
      one,
      many,
      sources: [],
      columns: new Map(),
      spellings: new Map(),
      rows: 0,
    };
    tables.set(key, table);
    table.subjects.add(subject);
    table.sources.push(source);
  }
  return [...tables.values()];
}

export function profileTable(
  table: TableProfile,
  options: ReadOptions,
  onId: ProfileContext["onId"],
): void {
  for (const source of table.sources) {
    const context = { source, options, onId };
    const { header } = source;
    if (header) checkHeader(source.name, header, options);
    let [known, profiles]: [readonly string[], ValueProfile[]] = [header?.names ?? [], []];
    profiles = known.map((name) => columnOf(table, source, name));
    let totalAt: number | undefined;
    for (const { names, cells, quoted, error: flaw, line } of source.rows(
      `Examining ${source.name}`,
    )) {
      // The import reports it.
      if (flaw) continue;
      if (names !== known) {
        [known, profiles] = [names, names.map((name) => columnOf(table, source, name))];
      }
      table.rows++;
      totalAt =
        header && /^\s*(?:grand )?(?:totals?|sum)\b/i.test(String(cells[0])) ? line : undefined;
      profiles.forEach((profile, at) => {
        const cell = cells[at];
        const inQuotes = quoted?.[at] === true;
        if (isNullMarker(cell, options.nulls)) return;
        if (!header) {
          profile.add(cell, context);
        } else if (cell || (inQuotes && !header.quotesAll)) {
          profile.addCell(
            names[at] ?? "",
            unescapeFormula(String(cell), inQuotes),
            inQuotes,
            context,
          );
        }
      });
    }
    if (totalAt) {
      source.notes.add(
        `Line ${totalAt} of ${source.name} looks like a total, and was imported as a document.`,
      );
    }
  }
  for (const [name, { count }] of table.columns) {
    const isUnnamed = ({ header }: RowSource): boolean =>
      header?.cells[header.names.indexOf(name)]?.trim() === "";
    if (name === "_ts" || (count === 0 && table.sources.some(isUnnamed))) {
      table.columns.delete(name);
    }
  }
}

/** Headers that differ only in this way name the same column. Keys in JSON are exact. */
const sameness = (name: string): string => name.toLowerCase().replace(/(?!^)[-_\s]/g, "");

function columnOf(
  { columns, spellings }: TableProfile,
  source: RowSource,
  name: string,
): ValueProfile {
  const known = columns.get(name) ?? spellings.get(name);
  if (known) return known;
  const same =
    source.header && [...columns.values()].find((other) => sameness(other.name) === sameness(name));
  if (!same && columns.size === MAX_COLUMNS) {
    throw new FileError(
      source.name,
      undefined,
      `It has more than ${MAX_COLUMNS} columns or keys. Give each document the same few.`,
    );
  }
  const profile = same ?? new ValueProfile(name);
  (same ? spellings : columns).set(name, profile);
  return profile;
}

function checkHeader(
  file: string,
  { names, line }: NonNullable<RowSource["header"]>,
  options: ReadOptions,
): void {
  const seen = new Map<string, string>();
  for (const name of names) {
    const other = seen.get(sameness(name));
    if (other !== undefined) {
      throw new FileError(
        file,
        line,
        `The columns ${quote(other)} and ${quote(name)} are duplicates. Remove or rename one.`,
      );
    }
    seen.set(sameness(name), name);
  }
  if (options.headerLine === undefined && names.every((name) => /^[-\d.,/: ]+$/.test(name))) {
    throw new FileError(
      file,
      line,
      "The first row holds only numbers, so it is no header. Add a row that names the columns, or pass --header-line 0.",
    );
  }
}
