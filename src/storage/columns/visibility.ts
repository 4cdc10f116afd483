/**
 * Finds the rows of a segment that are hidden at a time: those that start later, and those that
 * have ended by then. A query subtracts them from its matches. Nothing else sets a read of the past
 * apart from a read of the present.
 */
import type { Lifetimes } from "./lifetimes.js";
import type { StoredSegment } from "./segment.js";

/** A set of a segment's rows, in two forms. It is never changed, so queries can share it. */
export interface RowSet {
  /** The members, in no particular order. */
  readonly rows: Uint16Array;
  /** For each row of the segment, 1 if it is a member and 0 if not. */
  readonly flags: Uint8Array;
}

/**
 * The hidden rows among the `size` rows of the tail from `firstRow` on, renumbered from 0. Returns
 * undefined if all are visible.
 */
export function hiddenTailRows(
  { starts, ends }: Lifetimes,
  firstRow: number,
  size: number,
  time: number,
): RowSet | undefined {
  const isHidden = (row: number): boolean =>
    time < (starts[firstRow + row] ?? 0) || time >= (ends[firstRow + row] ?? 0);
  // Allocate no set until a hidden row turns up.
  let row = 0;
  while (row < size && !isHidden(row)) row++;
  if (row === size) return undefined;
  return collectRows(size, (add) => {
    for (; row < size; row++) {
      if (isHidden(row)) add(row);
    }
  });
}

/**
 * The hidden rows of one stored segment, under one manifest and one tail.
 *
 * It caches two answers. Every time from the segment's latest start or end on has the same one,
 * the present's, which is extended as the tail ends more rows. The other is for the past time that
 * was last asked for. That stays right as the tail grows, because new ends are later still.
 */
export class RowVisibility {
  #storedEnds: Float64Array | undefined;
  /** `tailLength` is how much of the tail's end pairs `hidden` accounts for. */
  #present: { tailLength: number; hidden: RowSet | undefined } | undefined;
  #past: { time: number; hidden: RowSet | undefined } | undefined;

  /**
   * Returns undefined if every row is visible. `tailEnds` are the end pairs that the tail adds to
   * the segment, in order of time. Between calls they may only be appended to.
   */
  hiddenAt(segment: StoredSegment, tailEnds: readonly number[], time: number): RowSet | undefined {
    const { lastStart, lastEnd, ended } = segment.info;
    if (time >= lastStart && ended === 0 && tailEnds.length === 0) return undefined;
    const lastChange = Math.max(lastStart, lastEnd, tailEnds.at(-1) ?? 0);
    if (time >= lastChange) return this.#hiddenAtPresent(segment, tailEnds, time);
    if (this.#past?.time !== time) {
      this.#past = { time, hidden: this.#compute(segment, tailEnds, time) };
    }
    return this.#past.hidden;
  }

  #hiddenAtPresent(
    segment: StoredSegment,
    tailEnds: readonly number[],
    time: number,
  ): RowSet | undefined {
    const tailLength = tailEnds.length;
    this.#present ??= { tailLength, hidden: this.#compute(segment, tailEnds, time) };
    const cached = this.#present;
    if (cached.tailLength === tailLength) return cached.hidden;
    const addNewEnds = (add: (row: number) => void): void => {
      for (let at = cached.tailLength; at < tailLength; at += 2) add(tailEnds[at] ?? 0);
    };
    const hidden = collectRows(segment.info.rows, addNewEnds, cached.hidden);
    this.#present = { tailLength, hidden };
    return hidden;
  }

  /** It reads the stored end and start times only if some of them can hide a row at `time`. */
  #compute(segment: StoredSegment, tailEnds: readonly number[], time: number): RowSet | undefined {
    const { rows, lastStart, firstEnd } = segment.info;
    if (time >= firstEnd) this.#storedEnds ??= segment.endPairs();
    return collectRows(rows, (add) => {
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

/**
 * The union of `base` and the rows that `visit` adds, in a segment of `size` rows. A row may be
 * added twice. Returns undefined if the union is empty.
 */
function collectRows(
  size: number,
  visit: (add: (row: number) => void) => void,
  base?: RowSet,
): RowSet | undefined {
  const flags = base?.flags.slice() ?? new Uint8Array(size);
  const added: number[] = [];
  visit((row) => {
    if (flags[row] === 0) added.push(row);
    flags[row] = 1;
  });
  if (added.length === 0) return base;
  const baseRows = base?.rows ?? [];
  const rows = new Uint16Array(baseRows.length + added.length);
  rows.set(baseRows);
  rows.set(added, baseRows.length);
  return { rows, flags };
}
