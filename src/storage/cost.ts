/** Counters of the work that storage does for a request, which its budget limits. */

/** What a request has cost so far. */
export class Cost {
  /** Entries of B-trees that were visited. */
  indexReads = 0;
  /** Values of columns that were examined. */
  columnReads = 0;
  documentReads = 0;
  documentWrites = 0;
  /** Keys that were added to or removed from B-trees and columns. */
  indexWrites = 0;
}

/** This many column values count as one read of an entry or a document. */
const COLUMN_VALUES_PER_READ = 256;

/** Returns the reads of all kinds as one weighted total, which may be fractional. */
export const readsOf = ({ indexReads, columnReads, documentReads }: Cost): number =>
  indexReads + columnReads / COLUMN_VALUES_PER_READ + documentReads;
