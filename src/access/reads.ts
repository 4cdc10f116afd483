/** The one place where a caller's view is narrowed to the documents that they may read. */

import type { Collection, Path } from "../model/model.js";
import { matches } from "../query/execute/evaluate.js";
import { type Reader, type Row, take } from "../query/execute/row.js";
import type { ReadFilters } from "../query/execute/snapshot-reader.js";
import {
  ALWAYS,
  and,
  equals,
  type Filter,
  mapConditions,
  related,
  some,
} from "../query/logical/filter.js";
import { sortTerm } from "../query/logical/order.js";
import { queryOf } from "../query/logical/query.js";
import type { Selection } from "../query/logical/selection.js";
import type { Task } from "../runtime/tasks.js";
import type { Key } from "../values/keys.js";
import type { Permissions } from "./permissions.js";

/** What a reader needs to know of a caller: for each collection, the filter of their READ rules. */
export function readFiltersOf(permissions: Permissions): ReadFilters | undefined {
  return permissions.admin ? undefined : (collection) => permissions.allowed("READ", collection);
}

/** A past version must be readable both then and, if the document still exists, now. */
function readable(reader: Reader, collection: Collection): Filter {
  const filter = reader.readFilter(collection);
  return filter === ALWAYS || reader.snapshot.isLatest
    ? filter
    : and([filter, { kind: "atPresent", filter }]);
}

/** `filter` as the caller means it: on the documents that they may read, and through relations to those alone. */
export function restrictFilter(reader: Reader, collection: Collection, filter: Filter): Filter {
  const guard = (inner: Filter): Filter =>
    mapConditions(inner, (condition) => {
      if (condition.kind === "related") {
        return related(
          condition.link,
          restrictFilter(reader, condition.link.target, condition.filter),
        );
      }
      return condition.kind === "some" ? some(condition.route, guard(condition.filter)) : condition;
    });
  return and([guard(filter), readable(reader, collection)]);
}

/** A subscription's filter, which crosses no relation, narrowed to what the caller may read. */
export function restrictChangeFilter(
  reader: Reader,
  collection: Collection,
  filter: Filter,
): Filter {
  return and([filter, reader.readFilter(collection)]);
}

export function restrictSelection(reader: Reader, selection: Selection): Selection {
  const order = selection.order.map((term) =>
    term.via.length === 0
      ? term
      : {
          ...term,
          via: term.via.map(({ link }) => ({ link, guard: readable(reader, link.target) })),
        },
  );
  return {
    ...selection,
    order,
    filter: restrictFilter(reader, selection.collection, selection.filter),
  };
}

/** The document with this id, if the caller may read it. */
export function* findById(reader: Reader, collection: Collection, id: Key): Task<Row | undefined> {
  const row = reader.row(collection, id, true);
  return (yield* matches(row, readable(reader, collection))) ? row : undefined;
}

/** Whether the document exists and the caller may not read it. */
export function* isHidden(reader: Reader, collection: Collection, id: Key): Task<boolean> {
  if (!reader.row(collection, id)) return false;
  return (yield* findById(reader, collection, id)) === undefined;
}

/** The document with the lowest id among those that match and that the caller may read. */
export function* findFirst(
  reader: Reader,
  collection: Collection,
  filter: Filter,
): Task<Row | undefined> {
  const query = queryOf(
    collection,
    restrictFilter(reader, collection, filter),
    [sortTerm(collection.id)],
    1,
  );
  const [row] = yield* take(reader.select(query), 1);
  if (row) reader.retain(row);
  return row;
}

/** The document that has `key` at a unique `path`, if the caller may read it. */
export function findByKey(
  reader: Reader,
  collection: Collection,
  path: Path,
  key: Key,
): Task<Row | undefined> {
  return path.name === "id"
    ? findById(reader, collection, key)
    : findFirst(reader, collection, equals(path, key));
}
