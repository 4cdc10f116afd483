/** Builds new indexes, a bounded step at a time. Progress is part of the state, so a crash loses one step at most. */
import { type Collection, type Index, TS } from "../../model/model.js";
import { END, type Key } from "../../values/keys.js";
import { entriesOf } from "../btree/entries.js";
import type { Commit } from "../mvcc/commit.js";
import { stamp } from "../mvcc/records.js";
import type { Snapshot } from "../mvcc/snapshot.js";

export interface Build {
  readonly collection: Collection;
  readonly index: Index;
  /** The key of the last id that it has reached. */
  readonly after: Key;
  readonly done: number;
  readonly total: number;
}

export function buildsOf(snapshot: Snapshot): Build[] {
  return snapshot.model.collections.flatMap((collection) =>
    collection.indexes.flatMap((index) => {
      const state = snapshot.context.state.indexes[index.number];
      return state && "after" in state
        ? [{ collection, index, ...state, total: snapshot.stateOf(collection).count }]
        : [];
    }),
  );
}

/** Adds up to `limit` documents to one unfinished index. False if there is none. */
export function buildStep(commit: Commit, limit: number): boolean {
  const { snapshot, state } = commit;
  const [build] = buildsOf(snapshot);
  if (!build) return false;
  const { collection, index, after, done } = build;

  const ids = snapshot.entries(collection, collection.primary, { low: after && after + END, high: END }, limit);
  const entries = ids.flatMap((id) => {
    const document = snapshot.document(collection, id) ?? [];
    return entriesOf(index, id, document).map((key) => ({ key: index.prefix + key, time: Number(document[TS]) }));
  });
  for (const { key, time } of entries.sort((a, b) => (a.key < b.key ? -1 : 1))) {
    commit.tables.entries.putSync(key, stamp(time));
  }
  const last = ids[limit - 1];
  const { changedAt } = snapshot.stateOf(collection);
  state.indexes[index.number] = last === undefined ? { readyAt: changedAt } : { after: last, done: done + limit };
  return true;
}
