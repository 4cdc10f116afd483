/**
 * Multiversioning: how past versions are stored, and how a past state is read.
 *
 * LMDB keeps an old state only while a reader holds it open. To read one later, as a cursor or a
 * query with `at` does, every document and index entry is versioned by commit time. A version is
 * visible at `time` if `start <= time < end`.
 *
 * - Every stored value begins with its start (records.ts).
 * - The tables `documents` and `entries` hold only live versions, which have no end, so a read of
 *   the present pays nothing for history.
 * - A commit that replaces or deletes a value moves it to the table `history`, under its key
 *   followed by its end, which is the commit's time (commit.ts).
 * - The change log lists those commits in order, so that a purge can delete the oldest versions
 *   first (change-log.ts, maintenance/purge.ts).
 *
 * A document that was created at 10, updated at 20 and updated again at 30 is stored as:
 *
 *     history     key, 20  ->  10, first value
 *     history     key, 30  ->  20, second value
 *     documents   key      ->  30, third value
 *
 * The versions of a key never overlap, and are adjacent in `history`, in order. So a point read
 * costs one more seek, and a range read is a merge of the same range of both tables.
 * Columns keep a start and an end for each row instead (columns/visibility.ts).
 */
import type { RangeOptions, Transaction } from "lmdb";
import { type Key, MAX_KEY } from "../../values/keys.js";
import type { Cost } from "../cost.js";
import type { Table } from "../lmdb/tables.js";
import { encodeTime, startTimeOf, TIME_BYTES } from "./records.js";

/** Returns the key in `history` of the version of `key` that ended at `end`. */
export const historyKey = (key: Key, end: number): Key => key + encodeTime(end).toString("latin1");

/** The inverse of `historyKey`. */
export function splitHistoryKey(key: Key): { key: Key; end: number } {
  return {
    key: key.slice(0, -TIME_BYTES),
    end: startTimeOf(Buffer.from(key.slice(-TIME_BYTES), "latin1")),
  };
}

/**
 * Returns the value that a whole key had at `time`, or undefined if it had none.
 * `live` is the key's present value, which the caller has read.
 */
export function valueAsOf(
  live: Uint8Array | undefined,
  history: Table,
  key: Key,
  time: number,
  transaction?: Transaction,
): Uint8Array | undefined {
  if (live && startTimeOf(live) <= time) return live;
  // Only the first version that ended after `time` can have been visible then.
  const [candidate] = history.getRange({
    start: historyKey(key, Math.max(time + 1, 0)),
    end: key + MAX_KEY,
    limit: 1,
    transaction,
  });
  return candidate && startTimeOf(candidate.value) <= time ? candidate.value : undefined;
}

/**
 * Returns the first `limit` keys of `range` that were visible at `time`, without their prefix.
 * It merges the live table with `history`, and charges for every version, visible or not.
 */
export function keysAsOf(
  table: Table,
  history: Table,
  range: RangeOptions,
  time: number,
  limit: number,
  cost: Cost,
): Key[] {
  const liveCursor = table.getRange({ ...range })[Symbol.iterator]();
  const pastCursor = history.getRange({ ...range })[Symbol.iterator]();
  const reverse = Boolean(range.reverse);
  const keys: Key[] = [];
  try {
    let live = liveCursor.next();
    let past = pastCursor.next();
    cost.indexReads++;
    while (keys.length < limit) {
      const ended = past.done ? undefined : splitHistoryKey(past.value.key);
      if (!live.done && (!ended || comesFirst(live.value.key, ended.key, reverse))) {
        if (startTimeOf(live.value.value) <= time) keys.push(live.value.key);
        live = liveCursor.next();
      } else if (ended) {
        if (startTimeOf(past.value.value) <= time && time < ended.end) keys.push(ended.key);
        past = pastCursor.next();
      } else {
        break;
      }
      cost.indexReads++;
    }
    return keys;
  } finally {
    liveCursor.return?.();
    pastCursor.return?.();
  }
}

/** Whether a scan meets the live key before the past one. A key's live version is its last. */
const comesFirst = (live: Key, past: Key, reverse: boolean): boolean =>
  reverse ? live >= past : live < past;
