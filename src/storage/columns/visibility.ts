/** Which rows of a segment a state does not hold. That is all that sets a read of the past apart. */
import type { Lifetimes } from "./draft.js";
import type { StoredSegment } from "./segment.js";

/** Some rows of a segment, both as a list and as a flag for each row. */
export interface RowSet {
  readonly rows: Uint16Array;
  readonly flags: Uint8Array;
}

/** Undefined if `visit` adds no row. It may add one twice. */
function collect(size: number, visit: (add: (row: number) => void) => void): RowSet | undefined {
  const flags = new Uint8Array(size);
  const rows: number[] = [];
  visit((row) => {
    if (flags[row] === 0) rows.push(row);
    flags[row] = 1;
  });
  return rows.length > 0 ? { rows: new Uint16Array(rows), flags } : undefined;
}

/** The hidden ones among `size` rows from `first` on, numbered from 0. */
export function hiddenAmong(
  { starts, ends }: Lifetimes,
  first: number,
  size: number,
  time: number,
): RowSet | undefined {
  const isHidden = (row: number): boolean => time < (starts[first + row] ?? 0) || time >= (ends[first + row] ?? 0);
  let row = 0;
  while (row < size && !isHidden(row)) row++;
  if (row === size) return undefined;
  return collect(size, (add) => {
    for (; row < size; row++) if (isHidden(row)) add(row);
  });
}

/** The hidden rows of one stored segment. It remembers those of the present, and of the last past state. */
export class Visibility {
  #storedEnds: Float64Array | undefined;
  #present: { ends: number; hidden: RowSet | undefined } | undefined;
  #past: { time: number; hidden: RowSet | undefined } | undefined;

  /** `tailEnds` are pairs of a row and a time. They only grow, and their times only rise. */
  hiddenAt(segment: StoredSegment, tailEnds: readonly number[], time: number): RowSet | undefined {
    const { lastStart, lastEnd, ended } = segment.info;
    if (time >= lastStart && ended + tailEnds.length === 0) return undefined;
    if (time >= Math.max(lastStart, lastEnd, tailEnds.at(-1) ?? 0)) {
      if (this.#present?.ends !== tailEnds.length) {
        this.#present = { ends: tailEnds.length, hidden: this.#find(segment, tailEnds, time) };
      }
      return this.#present.hidden;
    }
    if (this.#past?.time !== time) this.#past = { time, hidden: this.#find(segment, tailEnds, time) };
    return this.#past.hidden;
  }

  #find(segment: StoredSegment, tailEnds: readonly number[], time: number): RowSet | undefined {
    const { rows, lastStart, firstEnd } = segment.info;
    if (time >= firstEnd) this.#storedEnds ??= segment.ends();
    return collect(rows, (add) => {
      for (const pairs of [this.#storedEnds ?? [], tailEnds]) {
        for (let at = 0; at < pairs.length; at += 2) if ((pairs[at + 1] ?? 0) <= time) add(pairs[at] ?? 0);
      }
      if (time >= lastStart) return;
      const starts = segment.startTimes();
      for (let row = 0; row < rows; row++) if ((starts[row] ?? 0) > time) add(row);
    });
  }
}
