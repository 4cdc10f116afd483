/**
 * The lookups behind unique and foreign key constraints. They are ordinary queries, so they work
 * whether or not an index is ready. They ignore access rules: a constraint covers every document.
 */
import { describeSharedValues } from "../model/documents/constraints.js";
import { describeDocument } from "../model/documents/plain.js";
import { type Collection, type Document, ID, type Unique } from "../model/model.js";
import { argumentName } from "../model/names.js";
import { keysAt, valueAt } from "../model/paths.js";
import { type Row, take } from "../query/execute/row.js";
import { SnapshotReader } from "../query/execute/snapshot-reader.js";
import { and, equals, type Filter, NEVER, not, oneOf } from "../query/logical/filter.js";
import { sortTerm } from "../query/logical/order.js";
import { queryOf } from "../query/logical/query.js";
import { runToEnd } from "../runtime/tasks.js";
import type { Snapshot } from "../storage/mvcc/snapshot.js";
import { formatList, SortieError } from "../values/errors.js";
import { idKey, NULL_KEY } from "../values/keys.js";

export const exists = (snapshot: Snapshot, collection: Collection, id: string): boolean =>
  snapshot.has(collection, idKey(id));

/** Returns the match with the lowest id, whether or not the caller may read it. */
export function firstMatch(
  snapshot: Snapshot,
  collection: Collection,
  filter: Filter,
): Row | undefined {
  const query = queryOf(collection, filter, [sortTerm(collection.id)], 1);
  const rows = new SnapshotReader(snapshot).select(query);
  return runToEnd(take(rows, 1))[0];
}

/**
 * Returns the filter for the documents that have the same unique values as `document`, which
 * includes `document` itself. Null counts as a value, except that a document whose unique values
 * are all null conflicts with nothing. In a list, one shared element is enough.
 */
export function conflictFilter({ paths }: Unique, document: Document): Filter {
  const sameValues = paths.map((path) => oneOf(path, keysAt(document, path)));
  const hasScalar = paths.some((path) => !path.many && valueAt(document, path) !== null);
  if (hasScalar) return and(sameValues);

  // Every scalar is null, so only a list element that is not null can conflict.
  const list = paths.find((path) => path.many);
  if (!list) return NEVER;
  const elements = keysAt(document, list).filter((key) => key !== NULL_KEY);
  return and([...sameValues, oneOf(list, elements)]);
}

/** Returns another document that has the same unique values as `document`, if there is one. */
export function findConflict(
  snapshot: Snapshot,
  collection: Collection,
  unique: Unique,
  document: Document,
): Row | undefined {
  const sameValues = conflictFilter(unique, document);
  if (sameValues === NEVER) return undefined;
  const otherId = not(equals(collection.id, idKey(String(document[ID]))));
  return firstMatch(snapshot, collection, and([sameValues, otherId]));
}

/**
 * Throws NOT_UNIQUE if `document` violates a unique constraint. The message reveals the
 * conflicting document and its values only if the caller is the `admin`.
 */
export function checkUnique(
  snapshot: Snapshot,
  collection: Collection,
  document: Document,
  admin: boolean,
): void {
  for (const unique of collection.uniques) {
    const conflict = findConflict(snapshot, collection, unique, document);
    if (!conflict) continue;
    const other = admin
      ? describeDocument(collection, conflict.value(collection.id))
      : `Another ${collection.name}`;
    const values = admin
      ? describeSharedValues(unique, document, conflict)
      : `this ${formatList(unique.paths.map(argumentName))}`;
    const toChange = unique.paths.length > 1 ? "one of these values" : "the value";
    throw new SortieError("NOT_UNIQUE", `${other} already has ${values}. Change ${toChange}.`);
  }
}
