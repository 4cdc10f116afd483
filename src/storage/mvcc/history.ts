/** A value that is replaced moves to the history table, under its key followed by the time at which it ended. */
import type { RangeOptions, Transaction } from "lmdb";
import { type Key, MAX_KEY } from "../../values/keys.js";
import type { Cost } from "../cost.js";
import type { Table } from "../lmdb/tables.js";
import { encodeTime, startTimeOf } from "./records.js";

const TIME_LENGTH = encodeTime(0).length;

export const historyKey = (key: Key, end: number): Key => key + encodeTime(end).toString("latin1");

/** The key that an entry of the history table had while it was live, and the time at which it ended. */
export function splitHistoryKey(key: Key): { key: Key; end: number } {
  return {
    key: key.slice(0, -TIME_LENGTH),
    end: startTimeOf(Buffer.from(key.slice(-TIME_LENGTH), "latin1")),
  };
}

/** The value that `key` had at a time, given the `live` one. */
export function valueAsOf(
  live: Uint8Array | undefined,
  history: Table,
  key: Key,
  at: number,
  transaction?: Transaction,
): Uint8Array | undefined {
  if (live && startTimeOf(live) <= at) return live;
  const [next] = history.getRange({
    start: historyKey(key, Math.max(at + 1, 0)),
    end: key + MAX_KEY,
    limit: 1,
    transaction,
  });
  return next && startTimeOf(next.value) <= at ? next.value : undefined;
}

/** The first `limit` keys of a range at a time: a merge of the live keys that held then with those that have ended since. */
export function keysAsOf(
  table: Table,
  history: Table,
  range: RangeOptions,
  at: number,
  limit: number,
  cost: Cost,
): Key[] {
  const lives = table.getRange({ ...range })[Symbol.iterator]();
  const pasts = history.getRange({ ...range })[Symbol.iterator]();
  const keys: Key[] = [];
  try {
    let live = lives.next();
    let past = pasts.next();
    for (cost.indexReads++; keys.length < limit; cost.indexReads++) {
      const ended = past.done ? undefined : splitHistoryKey(past.value.key);
      if (!live.done && (!ended || live.value.key < ended.key !== Boolean(range.reverse))) {
        if (startTimeOf(live.value.value) <= at) keys.push(live.value.key);
        live = lives.next();
      } else if (ended) {
        if (startTimeOf(past.value.value) <= at && at < ended.end) keys.push(ended.key);
        past = pasts.next();
      } else {
        break;
      }
    }
    return keys;
  } finally {
    lives.return?.();
    pasts.return?.();
  }
}
