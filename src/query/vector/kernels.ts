/**
 * The loops over selection vectors. A selection vector lists rows of one segment, each once, in no
 * particular order. It is never changed. The loops do not branch on a row's fate, which no processor
 * could predict: they write each row, and advance past those that pass.
 */
import { MAX_ROWS } from "../../storage/columns/column.js";

export type Vector = Uint16Array;

export const NO_VECTOR: Vector = new Uint16Array();

const scratch = new Uint16Array(MAX_ROWS + 1);
const marks = new Uint8Array(MAX_ROWS);
const buckets = new Uint32Array(256);

const kept = (rows: Vector, count: number): Vector => (count === rows.length ? rows : scratch.slice(0, count));

/** The rows whose codes are from `low` up to, but not including, `high`. */
export function keepRange(rows: Vector, codes: Uint16Array, low: number, high: number): Vector {
  const below = low - 1;
  let count = 0;
  for (let at = 0; at < rows.length; at++) {
    const row = rows[at] ?? 0;
    const code = codes[row] ?? 0;
    scratch[count] = row;
    count += ((below - code) & (code - high)) >>> 31;
  }
  return kept(rows, count);
}

/** The rows whose codes have a 1 in `table`. */
export function keepListed(rows: Vector, codes: Uint16Array, table: Uint8Array): Vector {
  let count = 0;
  for (let at = 0; at < rows.length; at++) {
    const row = rows[at] ?? 0;
    scratch[count] = row;
    count += table[codes[row] ?? 0] ?? 0;
  }
  return kept(rows, count);
}

/** The rows whose flag is `flag`, which is 0 or 1. */
export function keepFlagged(rows: Vector, flags: Uint8Array, flag: number): Vector {
  const flip = 1 - flag;
  let count = 0;
  for (let at = 0; at < rows.length; at++) {
    const row = rows[at] ?? 0;
    scratch[count] = row;
    count += (flags[row] ?? 0) ^ flip;
  }
  return kept(rows, count);
}

function setFlags(flags: Uint8Array, rows: Vector, flag: number): Uint8Array {
  for (let at = 0; at < rows.length; at++) flags[rows[at] ?? 0] = flag;
  return flags;
}

export const flagsOf = (rows: Vector, size: number): Uint8Array => setFlags(new Uint8Array(size), rows, 1);

export function without(rows: Vector, others: Vector): Vector {
  if (others.length === 0) return rows;
  const rest = keepFlagged(rows, setFlags(marks, others, 1), 0);
  setFlags(marks, others, 0);
  return rest;
}

/** The rows that are in any of `lists`, which may repeat them. */
export function union(lists: readonly Uint16Array[]): Vector {
  let count = 0;
  for (const rows of lists) {
    for (let at = 0; at < rows.length; at++) {
      const row = rows[at] ?? 0;
      scratch[count] = row;
      count += 1 - (marks[row] ?? 0);
      marks[row] = 1;
    }
  }
  const all = scratch.slice(0, count);
  setFlags(marks, all, 0);
  return all;
}

/** The postings of the codes in `runs`, which are pairs of a first code and the one after the last. */
export function postingsOf(
  postings: Uint16Array,
  starts: Uint32Array,
  runs: readonly number[],
  size: number,
): Uint16Array {
  const rows = new Uint16Array(size);
  for (let run = 0, count = 0; run < runs.length; run += 2) {
    const [from, to] = [starts[runs[run] ?? 0] ?? 0, starts[runs[run + 1] ?? 0] ?? 0];
    if (to - from > 64) rows.set(postings.subarray(from, to), count);
    else for (let at = from; at < to; at++) rows[count + at - from] = postings[at] ?? 0;
    count += to - from;
  }
  return rows;
}

/** The code that would stand at `place` if the rows were sorted by code. It counts high bytes, and then low ones. */
export function nthCode(rows: Vector, codes: Uint16Array, place: number): number {
  let left = place;
  const bucketOfPlace = (): number => {
    let bucket = 0;
    while (left >= (buckets[bucket] ?? 0) && bucket < 255) left -= buckets[bucket++] ?? 0;
    buckets.fill(0);
    return bucket;
  };
  for (let at = 0; at < rows.length; at++) {
    const bucket = (codes[rows[at] ?? 0] ?? 0) >>> 8;
    buckets[bucket] = (buckets[bucket] ?? 0) + 1;
  }
  const high = bucketOfPlace();
  for (let at = 0; at < rows.length; at++) {
    const code = codes[rows[at] ?? 0] ?? 0;
    if (code >>> 8 === high) buckets[code & 255] = (buckets[code & 255] ?? 0) + 1;
  }
  return (high << 8) | bucketOfPlace();
}

/** How many of the rows have each of `size` codes. */
export function countByCode(rows: Vector, codes: Uint16Array, size: number): Int32Array {
  const counts = new Int32Array(size);
  for (let at = 0; at < rows.length; at++) {
    const code = codes[rows[at] ?? 0] ?? 0;
    counts[code] = (counts[code] ?? 0) + 1;
  }
  return counts;
}

/** The rows in the order of their codes. Those with one code keep their order. */
export function sortByCode(rows: Vector, codes: Uint16Array, size: number): Vector {
  const ends = countByCode(rows, codes, size);
  for (let code = 1; code < size; code++) ends[code] = (ends[code] ?? 0) + (ends[code - 1] ?? 0);
  const sorted = new Uint16Array(rows.length);
  for (let at = rows.length - 1; at >= 0; at--) {
    const row = rows[at] ?? 0;
    const code = codes[row] ?? 0;
    const place = (ends[code] ?? 0) - 1;
    ends[code] = place;
    sorted[place] = row;
  }
  return sorted;
}
