/**
 * Collects the errors in an import's rows, and reports them in the order of the rows.
 *
 * Errors arrive out of order, since references and unique constraints are checked after the last
 * row, and there may be more of them than fit in memory. So each is recorded in an external sort,
 * under its row's number. A row's line and text are not kept: reporting reads the files again,
 * which costs one more pass over each file that has a bad row.
 */
import type { Collection } from "../model/model.js";
import { ExternalSorter } from "../storage/sort/external-sort.js";
import { refuse } from "../values/errors.js";
import { integerKey, integerOfKey, type Key, keyEnd } from "../values/keys.js";
import { fieldFor } from "./coerce/matching.js";
import { inColumn } from "./coerce/row-coercer.js";
import { formatLocation } from "./errors.js";
import { OutputFile } from "./files/output.js";
import { textCell } from "./formats/csv.js";
import type { RowSource, SourceRow } from "./formats/rows.js";

/** Rows are numbered consecutively across all the sources of an import. */
interface NumberedSource {
  readonly source: RowSource;
  readonly collection: Collection;
  readonly firstRow: number;
}

/** A position in a source that is being read again. */
interface RowCursor {
  readonly numbered: NumberedSource;
  readonly rows: Iterator<SourceRow>;
  /** The number of the row that `rows` yields next. */
  nextRow: number;
  current?: SourceRow;
}

interface BadRow {
  readonly file: string;
  readonly row: SourceRow;
  readonly reason: string;
}

/** Unless bad rows are skipped, an import stops at this many errors. */
const MAX_ERRORS = 10;
const MAX_REASON_LENGTH = 1000;
const NO_FIELD = -1;

/** Always `close` it. */
export class BadRows {
  readonly #sources: NumberedSource[] = [];
  readonly #sorter: ExternalSorter<undefined>;
  readonly #skipping: boolean;
  #errorCount = 0;

  /** The sort spills to `folder`. If `skipping`, errors are kept for `writeTo`, not thrown. */
  constructor(folder: string, skipping: boolean) {
    this.#sorter = new ExternalSorter(folder);
    this.#skipping = skipping;
  }

  /** Declares that the rows from `firstRow` on come from `source`. Call it in the rows' order. */
  addSource(source: RowSource, collection: Collection, firstRow: number): void {
    this.#sources.push({ source, collection, firstRow });
  }

  /**
   * Records an error, and throws once there are enough to stop the import. Pass the number of the
   * `field` at fault if `reason` does not already name its column.
   */
  add(row: number, reason: string, field = NO_FIELD): void {
    this.#sorter.add(undefined, encodeError(row, this.#errorCount, field, reason));
    this.#errorCount++;
    if (this.#errorCount === MAX_ERRORS) this.throwIfAny("There may be more.");
  }

  /** Throws the errors so far, followed by `lastLines`, unless there are none or it is skipping. */
  throwIfAny(...lastLines: string[]): void {
    if (this.#errorCount === 0 || this.#skipping) return;
    const lines: string[] = [];
    this.#drain(({ file, row, reason }) =>
      lines.push(`${formatLocation(file, row.line)}  ${reason}`),
    );
    refuse([...lines, ...lastLines].join("\n"));
  }

  /**
   * Writes each bad row once, with all its reasons, and returns the number of rows. The format is
   * CSV if `path` ends with `.csv`, and otherwise JSON Lines.
   */
  writeTo(path: string): number {
    const isCsv = /\.csv$/i.test(path);
    const output = new OutputFile(path);
    let written = 0;
    let pending: BadRow | undefined;
    const writePending = (): void => {
      if (!pending) return;
      output.write(`${formatBadRow(pending, isCsv)}\n`);
      written++;
    };
    try {
      if (isCsv && this.#errorCount > 0) output.write("file,line,reason,row\n");
      this.#drain((bad) => {
        if (pending?.row === bad.row) {
          pending = { ...pending, reason: `${pending.reason} ${bad.reason}` };
        } else {
          writePending();
          pending = bad;
        }
      });
      writePending();
      output.commit();
    } finally {
      output.close();
    }
    return written;
  }

  close(): void {
    this.#sorter.close();
  }

  /** Visits the errors in row order, and forgets them. Those of one row share its `SourceRow`. */
  #drain(visit: (bad: BadRow) => void): void {
    let cursor: RowCursor | undefined;
    this.#sorter.drain((_, key) => {
      const { rowNumber, field, reason } = decodeError(key);
      const numbered = this.#sources.findLast(({ firstRow }) => firstRow <= rowNumber);
      if (!numbered) return;
      const { source, collection, firstRow } = numbered;
      if (cursor?.numbered !== numbered) {
        cursor?.rows.return?.();
        cursor = { numbered, rows: source.rows()[Symbol.iterator](), nextRow: firstRow };
      }
      const row = advanceTo(cursor, rowNumber);
      if (!row) refuse(`${source.name} changed while it was read. Import it again.`);
      const column = row.names.find(
        (name) => field !== NO_FIELD && fieldFor(collection, name)?.number === field,
      );
      const located = column === undefined ? reason : inColumn(column, reason);
      visit({ file: source.name, row, reason: located });
    });
    cursor?.rows.return?.();
    this.#errorCount = 0;
  }
}

/** Returns a key that sorts by row, and within a row by the `sequence` in which errors arrived. */
function encodeError(row: number, sequence: number, field: number, reason: string): Key {
  const reasonBytes = Buffer.from(reason.slice(0, MAX_REASON_LENGTH)).toString("latin1");
  return integerKey(row) + integerKey(sequence) + integerKey(field) + reasonBytes;
}

function decodeError(key: Key): { rowNumber: number; field: number; reason: string } {
  const sequenceStart = keyEnd(key, 0);
  const fieldStart = keyEnd(key, sequenceStart);
  const reasonStart = keyEnd(key, fieldStart);
  return {
    rowNumber: Number(integerOfKey(key)),
    field: Number(integerOfKey(key.slice(fieldStart))),
    reason: Buffer.from(key.slice(reasonStart), "latin1").toString(),
  };
}

/** Reads forward to a row, and returns it. Returns undefined if the source ends first. */
function advanceTo(cursor: RowCursor, rowNumber: number): SourceRow | undefined {
  while (cursor.nextRow <= rowNumber) {
    cursor.current = cursor.rows.next().value;
    cursor.nextRow++;
  }
  return cursor.current;
}

function formatBadRow({ file, row, reason }: BadRow, isCsv: boolean): string {
  if (!isCsv) return JSON.stringify({ file, line: row.line, reason, row: row.text });
  return [file, String(row.line), reason, row.text].map(textCell).join(",");
}
