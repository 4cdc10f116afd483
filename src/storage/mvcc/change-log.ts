/** The change log: for each collection, which document changed at what time. The versions themselves are in history. */
import type { Collection, Document } from "../../model/model.js";
import { integerKey, integerOf, type Key, keyEnd, MAX_KEY } from "../../values/keys.js";
import { openContextOf } from "./context.js";
import type { Snapshot } from "./snapshot.js";
import type { ChangePosition } from "./state.js";

export interface LoggedChange {
  readonly position: ChangePosition;
  readonly id: Key;
}

export const changeKey = (collection: Collection, time: Key, number: number): Key =>
  collection.primary.prefix + time + integerKey(number);

export const logKey = (collection: Collection, [time, number]: ChangePosition): Key =>
  changeKey(collection, integerKey(time), number);

/** Takes a key of the log without its collection's number. */
export const changePositionOf = (key: Key): ChangePosition => [
  Number(integerOf(key)),
  Number(integerOf(key.slice(keyEnd(key, 0)))),
];

/** The first `limit` changes after a position, in commit order. */
export function changesAfter(
  snapshot: Snapshot,
  collection: Collection,
  after: ChangePosition,
  limit: number,
): LoggedChange[] {
  const { tables, transaction } = openContextOf(snapshot);
  const range = {
    start: logKey(collection, after) + MAX_KEY,
    end: collection.primary.prefix + MAX_KEY,
    limit,
    transaction,
  };
  return Array.from(tables.changes.getRange(range), ({ key, value }) => ({
    position: changePositionOf(key),
    id: Buffer.from(value).toString("latin1"),
  }));
}

/** The document as a commit found it. Undefined if the commit created it. */
export const documentBefore = (
  snapshot: Snapshot,
  collection: Collection,
  { position, id }: LoggedChange,
): Document | undefined => snapshot.asOf(position[0] - 1).document(collection, id);
