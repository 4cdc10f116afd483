/** What a commit must not break: unique combinations and references. Both are found by queries, with or without an index. */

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

/** The match with the lowest id, whoever may read it. */
export function firstMatch(
  snapshot: Snapshot,
  collection: Collection,
  filter: Filter,
): Row | undefined {
  return runToEnd(
    take(
      new SnapshotReader(snapshot).select(
        queryOf(collection, filter, [sortTerm(collection.id)], 1),
      ),
      1,
    ),
  )[0];
}

/** The filter for sharing a combination with `document`. One whose values are all absent is shared with none. */
export function conflictFilter({ paths }: Unique, document: Document): Filter {
  const same = paths.map((path) => oneOf(path, keysAt(document, path)));
  if (paths.some((path) => !path.many && valueAt(document, path) !== null)) return and(same);
  const list = paths.find((path) => path.many);
  if (!list) return NEVER;
  const elements = keysAt(document, list).filter((key) => key !== NULL_KEY);
  return and([...same, oneOf(list, elements)]);
}

/** Another document that has the unique values of `document`. */
export function findConflict(
  snapshot: Snapshot,
  collection: Collection,
  unique: Unique,
  document: Document,
): Row | undefined {
  const shares = conflictFilter(unique, document);
  if (shares === NEVER) return undefined;
  return firstMatch(
    snapshot,
    collection,
    and([shares, not(equals(collection.id, idKey(String(document[ID]))))]),
  );
}

/** Refuses a document that has another's unique values. The other is named if `named`. */
export function checkUnique(
  snapshot: Snapshot,
  collection: Collection,
  document: Document,
  named: boolean,
): void {
  for (const unique of collection.uniques) {
    const rival = findConflict(snapshot, collection, unique, document);
    if (!rival) continue;
    const holder = named
      ? describeDocument(collection, rival.value(collection.id))
      : `Another ${collection.name}`;
    const values = named
      ? describeSharedValues(unique, document, rival)
      : `this ${formatList(unique.paths.map(argumentName))}`;
    throw new SortieError(
      "NOT_UNIQUE",
      `${holder} already has ${values}. Change ${unique.paths.length > 1 ? "one of these values" : "the value"}.`,
    );
  }
}
