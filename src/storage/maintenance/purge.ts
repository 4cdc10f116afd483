/** Deletes expired history and the keys of what was dropped, a bounded step at a time. */

import type { Collection } from "../../model/model.js";
import { UNICODE_VERSION } from "../../values/text.js";
import { entriesOf } from "../btree/entries.js";
import { dropStep } from "../mvcc/catalog.js";
import { changesAfter, type LoggedChange, logKey } from "../mvcc/change-log.js";
import type { Commit } from "../mvcc/commit.js";
import { contextOf, writableStateOf } from "../mvcc/context.js";
import { historyKey } from "../mvcc/history.js";
import { unpackDocument } from "../mvcc/records.js";
import type { Snapshot } from "../mvcc/snapshot.js";

export const DAY = 86_400_000_000;

/** `cutoff` is the time up to which changes expire in a collection that keeps no days of history. */
export function hasPurgeWork(snapshot: Snapshot, cutoff: number): boolean {
  const { model, state } = contextOf(snapshot);
  return (
    state.dropped.length > 0 ||
    model.collections.some((collection) => expired(snapshot, collection, cutoff, 1).length > 0)
  );
}

/** Purges about `limit` changes and dropped keys, of which each collection has its share. False once none are left. */
export function purgeStep(commit: Commit, cutoff: number, limit: number): boolean {
  const { snapshot, model } = commit;
  const due = model.collections.filter(
    (collection) => expired(snapshot, collection, cutoff, 1).length > 0,
  );
  const share = Math.ceil(
    limit / (due.length + Math.min(contextOf(commit).state.dropped.length, 1) || 1),
  );
  for (const collection of due) {
    for (const change of expired(snapshot, collection, cutoff, share)) {
      purgeChange(commit, collection, change);
    }
  }
  const [dropped] = contextOf(commit).state.dropped;
  if (dropped !== undefined) dropStep(commit, dropped, share);
  return hasPurgeWork(snapshot, cutoff);
}

function expired(
  snapshot: Snapshot,
  collection: Collection,
  cutoff: number,
  limit: number,
): LoggedChange[] {
  // Under another version of Unicode, this process cannot name the entries to delete.
  if (snapshot.model.layout.unicode !== UNICODE_VERSION) return [];
  const until = cutoff - collection.historyDays * DAY;
  const { purged } = snapshot.stateOf(collection);
  const [oldest] = changesAfter(snapshot, collection, purged, 1);
  if (!oldest || oldest.position[0] > until) return [];
  return changesAfter(snapshot, collection, purged, limit).filter(
    ({ position }) => position[0] <= until,
  );
}

/** What a change moved to history is the document that it replaced, and some of that document's entries. */
function purgeChange(commit: Commit, collection: Collection, { position, id }: LoggedChange): void {
  const { history, changes } = contextOf(commit).tables;
  const [time] = position;
  const key = historyKey(collection.primary.prefix + id, time);
  const value = history.getBinary(key);
  if (value) {
    const document = unpackDocument(collection, id, value);
    history.removeSync(key);
    for (const index of collection.indexes) {
      if (!index.isBTree) continue;
      for (const entry of entriesOf(index, id, document)) {
        history.removeSync(historyKey(index.prefix + entry, time));
      }
    }
  }
  changes.removeSync(logKey(collection, position));
  writableStateOf(commit, collection).purged = position;
}
