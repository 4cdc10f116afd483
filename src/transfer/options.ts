/** The options of an import, and the progress and summary that it reports. */
import type { SchemaChange } from "../database/schema-change.js";

export const DECIMAL_MARKS = ["point", "comma"] as const;
export type DecimalMark = (typeof DECIMAL_MARKS)[number];

export const DATE_ORDERS = ["dmy", "mdy"] as const;
export type DateOrder = (typeof DATE_ORDERS)[number];

/** The greatest `headerLine`. The header must be among the rows that are sampled to find it. */
export const MAX_HEADER_LINE = 50;

/** How to read files. A format option that is left out is detected for each file. */
export interface ReadOptions {
  /** The collection for every file. By default, a file's name gives its collection. */
  readonly collection?: string | undefined;
  /** Texts that mean null, in addition to the empty cell. */
  readonly nulls?: readonly string[] | undefined;
  /** The encoding of files that have no byte-order mark. */
  readonly encoding?: string | undefined;
  readonly delimiter?: string | undefined;
  /** The line of a CSV file's header, counted from 1, or 0 if it has no header. */
  readonly headerLine?: number | undefined;
  readonly decimal?: DecimalMark | undefined;
  readonly dateOrder?: DateOrder | undefined;
  /** The first of the hundred years that a two-digit year can mean. It is never guessed. */
  readonly yearsFrom?: number | undefined;
  readonly onProgress?: ((progress: Progress) => void) | undefined;
}

export interface ImportOptions extends ReadOptions {
  /** A schema to apply first, in the same transaction. */
  readonly schema?: SchemaChange | undefined;
  /** Imports nothing, and only applies `schema`, if the database has a schema already. */
  readonly onlyIfNew?: boolean | undefined;
  /** Updates the document that has a row's id or, if it gives none, its `@unique` values. */
  readonly upsert?: boolean | undefined;
  /** The file to write rejected rows to. Without it, one bad row fails the import. */
  readonly skipBad?: string | undefined;
  /** Leaves out the columns and keys that match no field, which are otherwise errors. */
  readonly ignoreUnknown?: boolean | undefined;
}

export interface Progress {
  /** What is being done, such as `Reading products.csv`. */
  readonly step: string;
  /** The fraction of the step that is done, from 0 to 1, if that is known. */
  readonly fraction?: number;
}

export interface ImportSummary {
  /** The counts of documents for each collection that had a file. */
  readonly collections: readonly {
    readonly name: string;
    readonly created: number;
    readonly updated: number;
  }[];
  /** The number of rows that were written to the `skipBad` file. */
  readonly skipped: number;
  /** Sentences that tell the user what was assumed or left out. */
  readonly notes: readonly string[];
}
