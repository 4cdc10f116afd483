import type { SchemaChange } from "../database/schema-change.js";

export const DECIMAL_MARKS = ["point", "comma"] as const;
export type DecimalMark = (typeof DECIMAL_MARKS)[number];

export const DATE_ORDERS = ["dmy", "mdy"] as const;
export type DateOrder = (typeof DATE_ORDERS)[number];

export const MAX_HEADER_LINE = 50;

/** How files are read. What is left out is found from each file. */
export interface ReadOptions {
  /** The collection of every file, in place of the one that its name gives. */
  readonly collection?: string | undefined;
  /** Further spellings of null. */
  readonly nulls?: readonly string[] | undefined;
  readonly encoding?: string | undefined;
  readonly delimiter?: string | undefined;
  /** The line of a CSV file's header, or 0 if it has none. */
  readonly headerLine?: number | undefined;
  readonly decimal?: DecimalMark | undefined;
  readonly dateOrder?: DateOrder | undefined;
  /** The first of the hundred years that a two-digit year can mean. */
  readonly yearsFrom?: number | undefined;
  readonly onProgress?: ((progress: Progress) => void) | undefined;
}

export interface ImportOptions extends ReadOptions {
  /** Applied in the same transaction. */
  readonly schema?: SchemaChange | undefined;
  /** Imports nothing, and only applies `schema`, if the database has a schema already. */
  readonly onlyIfNew?: boolean | undefined;
  readonly upsert?: boolean | undefined;
  /** The file for rejected rows. Without it, one bad row fails the import. */
  readonly skipBad?: string | undefined;
  readonly ignoreUnknown?: boolean | undefined;
}

export interface Progress {
  /** `Reading products.csv`. */
  readonly step: string;
  /** From 0 to 1, where it is known. */
  readonly share?: number;
}

export interface ImportSummary {
  /** Each collection that had a file. */
  readonly collections: readonly {
    readonly name: string;
    readonly created: number;
    readonly updated: number;
  }[];
  readonly skipped: number;
  /** What was assumed or left out, in sentences. */
  readonly notes: readonly string[];
}
