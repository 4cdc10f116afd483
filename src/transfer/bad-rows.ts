/** The bad rows of an import. Each is known by its number alone, and is found again by reading its file once more. */
import type { Collection } from "../model/model.js";
import { ExternalSorter } from "../storage/sort/external-sort.js";
import { refuse } from "../values/errors.js";
import { integerKey, integerOf, keyEnd } from "../values/keys.js";
import { fieldFor } from "./coerce/matching.js";
import { inColumn } from "./coerce/row-coercer.js";
import { formatLocation } from "./errors.js";
import { OutputFile } from "./files/output.js";
import { textCell } from "./formats/csv.js";
import type { SourceRow } from "./formats/rows.js";
import type { RowSource } from "./formats/source.js";

/** A source whose rows are numbered on from `first`. */
export interface NumberedSource {
  readonly source: RowSource;
  readonly collection: Collection;
  readonly first: number;
}

interface BadRow {
  readonly file: string;
  readonly row: SourceRow;
  readonly reason: string;
}

const SHOWN = 10;

export class BadRows {
  readonly parts: NumberedSource[] = [];
  readonly #sorter: ExternalSorter<undefined>;
  readonly #skipping: boolean;
  #count = 0;

  /** Unless `skipping`, it keeps the first few and then stops the import. */
  constructor(folder: string, skipping: boolean) {
    this.#sorter = new ExternalSorter(folder);
    this.#skipping = skipping;
  }

  /** `field` is the number of the field at fault, where `reason` does not name its column. */
  add(row: number, reason: string, field = -1): void {
    const text = Buffer.from(reason.slice(0, 1000)).toString("latin1");
    this.#sorter.add(
      undefined,
      integerKey(row) + integerKey(this.#count++) + integerKey(field) + text,
    );
    if (this.#count === SHOWN && !this.#skipping) this.throwIfAny("There may be more.");
  }

  /** Unless it is skipping, throws the faults so far, if there are any, with `more` after them. */
  throwIfAny(...more: string[]): void {
    if (this.#count === 0 || this.#skipping) return;
    const lines: string[] = [];
    this.#drain(({ file, row, reason }) =>
      lines.push(`${formatLocation(file, row.line)}  ${reason}`),
    );
    refuse([...lines, ...more].join("\n"));
  }

  /** Writes each bad row with its reasons, as CSV if `path` says so and otherwise as JSON Lines. Returns how many. */
  writeTo(path: string): number {
    const isCsv = /\.csv$/i.test(path);
    let count = 0;
    let held: BadRow | undefined;
    const output = new OutputFile(path);
    const flush = (): void => {
      if (!held) return;
      const record = {
        file: held.file,
        line: held.row.line,
        reason: held.reason,
        row: held.row.text,
      };
      const cells = Object.values(record).map((value) => textCell(String(value)));
      output.write(`${isCsv ? cells.join(",") : JSON.stringify(record)}\n`);
      count++;
    };
    try {
      if (isCsv && this.#count > 0) output.write("file,line,reason,row\n");
      this.#drain((fault) => {
        if (held?.row !== fault.row) flush();
        held =
          held?.row === fault.row ? { ...held, reason: `${held.reason} ${fault.reason}` } : fault;
      });
      flush();
      output.commit();
    } finally {
      output.close();
    }
    return count;
  }

  close(): void {
    this.#sorter.close();
  }

  /** In the order of the rows. */
  #drain(take: (fault: BadRow) => void): void {
    let reader:
      | { part: NumberedSource; rows: Iterator<SourceRow>; next: number; row?: SourceRow }
      | undefined;
    this.#sorter.drain((_, key) => {
      const number = Number(integerOf(key));
      const fieldAt = keyEnd(key, keyEnd(key, 0));
      const part = this.parts.findLast(({ first }) => first <= number);
      if (!part) return;
      if (reader?.part !== part) {
        reader?.rows.return?.();
        reader = { part, rows: part.source.rows()[Symbol.iterator](), next: part.first };
      }
      for (; reader.next <= number; reader.next++) reader.row = reader.rows.next().value;
      const row =
        reader.row ?? refuse(`${part.source.name} changed while it was read. Import it again.`);
      const field = integerOf(key.slice(fieldAt));
      const column = row.names.find(
        (name) => field !== -1 && fieldFor(part.collection, name)?.number === field,
      );
      const reason = Buffer.from(key.slice(keyEnd(key, fieldAt)), "latin1").toString();
      take({
        file: part.source.name,
        row,
        reason: column === undefined ? reason : inColumn(column, reason),
      });
    });
    reader?.rows.return?.();
    this.#count = 0;
  }
}
