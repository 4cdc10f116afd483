/** Which rows of a segment a state does not hold. That is all that sets a read of the past apart. */

import type { Lifetimes } from "./lifetimes.js";
import type { StoredSegment } from "./segment.js";

/** Some rows of a segment, both as a list and as a flag for each row. */
export interface RowSet {
  readonly rows: Uint16Array;
  readonly flags: Uint8Array;
}

/** The rows of `known`, and those that `visit` adds, which it may do twice. Undefined if there is none. */
function collect(
  size: number,
  visit: (add: (row: number) => void) => void,
  known?: RowSet,
): RowSet | undefined {
  const flags = known?.flags.slice() ?? new Uint8Array(size);
  const added: number[] = [];
  visit((row) => {
    if (flags[row] === 0) added.push(row);
    flags[row] = 1;
  });
  if (added.length === 0) return known;
  const rows = new Uint16Array((known?.rows.length ?? 0) + added.length);
  rows.set(known?.rows ?? []);
  rows.set(added, rows.length - added.length);
  return { rows, flags };
}

/** The hidden ones among `size` rows from `first` on, numbered from 0. */
export function hiddenTailRows(
  { starts, ends }: Lifetimes,
  first: number,
  size: number,
  time: number,
): RowSet | undefined {
  const isHidden = (row: number): boolean =>
    time < (starts[first + row] ?? 0) || time >= (ends[first + row] ?? 0);
  let row = 0;
  while (row < size && !isHidden(row)) row++;
  if (row === size) return undefined;
  return collect(size, (add) => {
    for (; row < size; row++) {
      if (isHidden(row)) add(row);
    }
  });
}

/** The hidden rows of one stored segment. It remembers those of the present, and of the last past state. */
export class RowVisibility {
  #storedEnds: Float64Array | undefined;
  #present: { ends: number; hidden: RowSet | undefined } | undefined;
  #past: { time: number; hidden: RowSet | undefined } | undefined;

  /** `tailEnds` are pairs of a row and a time. They only grow, and their times only rise. */
  hiddenAt(segment: StoredSegment, tailEnds: readonly number[], time: number): RowSet | undefined {
    const { lastStart, lastEnd, ended } = segment.info;
    if (time >= lastStart && ended + tailEnds.length === 0) return undefined;
    if (time >= Math.max(lastStart, lastEnd, tailEnds.at(-1) ?? 0)) {
      this.#present ??= { ends: tailEnds.length, hidden: this.#find(segment, tailEnds, time) };
      const { ends, hidden } = this.#present;
      if (ends === tailEnds.length) return hidden;
      const addLater = (add: (row: number) => void): void => {
        for (let at = ends; at < tailEnds.length; at += 2) add(tailEnds[at] ?? 0);
      };
      this.#present = {
        ends: tailEnds.length,
        hidden: collect(segment.info.rows, addLater, hidden),
      };
      return this.#present.hidden;
    }
    if (this.#past?.time !== time) {
      this.#past = { time, hidden: this.#find(segment, tailEnds, time) };
    }
    return this.#past.hidden;
  }

  #find(segment: StoredSegment, tailEnds: readonly number[], time: number): RowSet | undefined {
    const { rows, lastStart, firstEnd } = segment.info;
    if (time >= firstEnd) this.#storedEnds ??= segment.ends();
    return collect(rows, (add) => {
      for (const pairs of [this.#storedEnds ?? [], tailEnds]) {
        for (let at = 0; at < pairs.length; at += 2) {
          if ((pairs[at + 1] ?? 0) <= time) add(pairs[at] ?? 0);
        }
      }
      if (time >= lastStart) return;
      const starts = segment.startTimes();
      for (let row = 0; row < rows; row++) {
        if ((starts[row] ?? 0) > time) add(row);
      }
    });
  }
}
