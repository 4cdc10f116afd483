/** A row of a CSV file, or an object of a JSON file. */
export interface SourceRow {
  /** Where it starts. */
  readonly line: number;
  /** As the file has it. */
  readonly text: string;
  /** Rows that follow each other with the same columns share this array. */
  readonly names: readonly string[];
  /** One for each name. In CSV, each is text. */
  readonly cells: readonly unknown[];
  /** Which cells stood in quotes, if any did. */
  readonly quoted?: readonly boolean[] | undefined;
  /** Why it has no cells. */
  readonly error?: string;
}

export const malformedRow = (line: number, text: string, flaw: string): SourceRow => ({
  line,
  text,
  names: [],
  cells: [],
  error: flaw,
});

export function countOf(part: string, text: string): number {
  let count = 0;
  for (let at = text.indexOf(part); at >= 0; at = text.indexOf(part, at + 1)) count++;
  return count;
}

/** Joins pieces so that each is at least as long as what is left over from the last, which keeps a long row linear. */
export function* rechunk(
  pieces: Iterable<string>,
  length: () => number,
): Iterable<{ piece: string; last: boolean }> {
  let piece = "";
  for (const next of pieces) {
    piece += next;
    if (piece.length < length()) continue;
    yield { piece, last: false };
    piece = "";
  }
  yield { piece, last: true };
}
