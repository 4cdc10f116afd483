/** What a request has cost. */
export class Cost {
  /** Entries of B-trees that were visited. */
  indexReads = 0;
  /** Values of columns that were examined. */
  columnReads = 0;
  documentReads = 0;
  documentWrites = 0;
  indexWrites = 0;
}

/** How many values of columns count as one read of an entry or a document. */
const VALUES_IN_A_READ = 256;

export const readsOf = ({ indexReads, columnReads, documentReads }: Cost): number =>
  indexReads + columnReads / VALUES_IN_A_READ + documentReads;
