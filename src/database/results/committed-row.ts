/**
 * The rows that mutations and subscription events return. Such a row has the document as one commit
 * wrote it, but its relations are read later, from the session's snapshot.
 *
 * By then the target of a required reference may have been deleted. The field cannot be null, so
 * it resolves to the target as it was at the time of the commit.
 */
import { hasRules } from "../../access/rules.js";
import { targetsOf } from "../../model/documents/constraints.js";
import { documentKey } from "../../model/indexes.js";
import type { Collection, Document } from "../../model/model.js";
import { Row } from "../../query/execute/row.js";
import type { Snapshot } from "../../storage/mvcc/snapshot.js";
import { idKey, type Key } from "../../values/keys.js";
import { exists } from "../../write/constraints.js";
import type { Session } from "../session.js";

interface DocumentInCollection {
  readonly collection: Collection;
  readonly document: Document;
}

/** Returns the row of a document that the commit at `time` wrote or deleted. */
export function committedRow(
  session: Session,
  collection: Collection,
  document: Document,
  time: number,
): Row {
  const { snapshot } = session.reader;
  const deleted = deletedTargets(snapshot, { collection, document }, time);
  // With access rules every reference is nullable, and a deleted document must not be shown.
  if (deleted.length === 0 || hasRules(snapshot.model)) {
    return Row.ofDocument(session.reader, collection, document);
  }
  // The deleted targets are cached in a separate reader, so that no other field can find them.
  const reader = session.readerOf(snapshot);
  for (const target of deleted) {
    reader.retain(Row.ofDocument(reader, target.collection, target.document));
  }
  return Row.ofDocument(reader, collection, document);
}

/**
 * Finds the targets of required references that were deleted at or after `time`. The search is
 * breadth-first from `start`, and continues through the deleted targets.
 */
function deletedTargets(
  snapshot: Snapshot,
  start: DocumentInCollection,
  time: number,
): DocumentInCollection[] {
  const found = new Map<Key, DocumentInCollection>();
  const queue = [start];
  for (const holder of queue) {
    for (const reference of holder.collection.references) {
      const collection = reference.target;
      const field = reference.path.fields.at(-1);
      if (!field?.required || field.list) continue;
      if (snapshot.stateOf(collection).changedAt < time) continue;
      for (const id of targetsOf(holder.document, reference)) {
        const key = idKey(id);
        const storedKey = documentKey(collection, key);
        if (found.has(storedKey) || exists(snapshot, collection, id)) continue;
        // If the commit itself deleted the target, its last version is from just before.
        const document =
          snapshot.asOf(time).document(collection, key) ??
          snapshot.asOf(time - 1).document(collection, key);
        if (!document) continue;
        const target = { collection, document };
        found.set(storedKey, target);
        queue.push(target);
      }
    }
  }
  return [...found.values()];
}
