/** The change log: for each collection, which document changed at what time. The versions themselves are in history. */
import type { Collection, Document } from "../../model/model.js";
import { END, integerKey, integerOf, type Key, keyEnd } from "../../values/keys.js";
import type { Snapshot } from "./snapshot.js";
import type { LogPosition } from "./state.js";

export interface LoggedChange {
  readonly position: LogPosition;
  readonly id: Key;
}

export const changeKey = (collection: Collection, time: Key, number: number): Key =>
  collection.primary.prefix + time + integerKey(number);

export const logKey = (collection: Collection, [time, number]: LogPosition): Key =>
  changeKey(collection, integerKey(time), number);

/** Takes a key of the log without its collection's number. */
export const positionOf = (key: Key): LogPosition => [
  Number(integerOf(key)),
  Number(integerOf(key.slice(keyEnd(key, 0)))),
];

/** The first `limit` changes after a position, in commit order. */
export function changesAfter(
  snapshot: Snapshot,
  collection: Collection,
  after: LogPosition,
  limit: number,
): LoggedChange[] {
  const { tables, transaction } = snapshot.liveContext();
  const range = { start: logKey(collection, after) + END, end: collection.primary.prefix + END, limit, transaction };
  return Array.from(tables.changes.getRange(range), ({ key, value }) => ({
    position: positionOf(key),
    id: Buffer.from(value).toString("latin1"),
  }));
}

/** The document as a commit found it. Undefined if the commit created it. */
export const documentBefore = (
  snapshot: Snapshot,
  collection: Collection,
  { position, id }: LoggedChange,
): Document | undefined => snapshot.asOf(position[0] - 1).document(collection, id);
