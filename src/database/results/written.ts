/** The documents that a mutation or an event gives: as one commit wrote them, with their relations read later. */
import { hasRules } from "../../access/rules.js";
import { targetsOf } from "../../model/documents/constraints.js";
import type { Collection, Document } from "../../model/model.js";
import { Row } from "../../query/execute/row.js";
import type { Snapshot } from "../../storage/mvcc/snapshot.js";
import { idKey, type Key } from "../../values/keys.js";
import { exists } from "../../write/constraints.js";
import type { Session } from "../session.js";

interface Target {
  readonly collection: Collection;
  readonly document: Document;
}

/**
 * The row of a document that the commit at `time` wrote or deleted. Its relations are read in the present state,
 * but a required reference cannot be null: where its target has been deleted, it leads to the target as it was.
 */
export function committedRow(
  session: Session,
  collection: Collection,
  document: Document,
  time: number,
): Row {
  const { snapshot } = session.reader;
  const deleted = deletedTargets(snapshot, { collection, document }, time);
  // Under rules every reference may be null, and a deleted document must not be shown.
  if (deleted.length === 0 || hasRules(snapshot.model)) {
    return Row.ofDocument(session.reader, collection, document);
  }
  // It has a reader of its own, so that nothing else in the request finds them.
  const reader = session.readerOf(snapshot);
  for (const target of deleted) {
    reader.retain(Row.ofDocument(reader, target.collection, target.document));
  }
  return Row.ofDocument(reader, collection, document);
}

/** What `start` requires, directly or through each other, that has been deleted at `time` or since. */
function deletedTargets(snapshot: Snapshot, start: Target, time: number): Target[] {
  const found = new Map<Key, Target>();
  const holders = [start];
  for (const holder of holders) {
    for (const reference of holder.collection.references) {
      const collection = reference.target;
      const field = reference.path.fields.at(-1);
      if (!field?.required || field.list || snapshot.stateOf(collection).changedAt < time) continue;
      for (const id of targetsOf(holder.document, reference)) {
        const key = collection.primary.prefix + idKey(id);
        if (found.has(key) || exists(snapshot, collection, id)) continue;
        const versionAt = (at: number): Document | undefined =>
          snapshot.asOf(at).document(collection, idKey(id));
        const document = versionAt(time) ?? versionAt(time - 1);
        if (!document) continue;
        found.set(key, { collection, document });
        holders.push({ collection, document });
      }
    }
  }
  return [...found.values()];
}
