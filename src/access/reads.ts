/**
 * Where access rules are applied to reads. writes.ts applies them to writes.
 *
 * A caller's READ rules are a filter (see caller.ts), which is added to whatever the caller asks
 * for: to the query's own filter, to each condition through a relation, and to each join of a sort
 * term. A hidden document thus behaves as if it did not exist. From there on, query/ plans and
 * evaluates a rule like any other filter. It enforces nothing by itself, so every read on a
 * caller's behalf must go through a function of this file.
 */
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

/** Returns the caller's READ rules in the form that a reader carries. Undefined for the admin. */
export function readFiltersOf(permissions: Permissions): ReadFilters | undefined {
  return permissions.admin ? undefined : (collection) => permissions.allowed("READ", collection);
}

/**
 * Returns the filter for the documents that the caller may read in the reader's state. A past
 * version must have been readable then, and the document must be readable at present if it exists.
 */
function readable(reader: Reader, collection: Collection): Filter {
  const filter = reader.readFilter(collection);
  if (filter === ALWAYS || reader.snapshot.isLatest) return filter;
  return and([filter, { kind: "atPresent", filter }]);
}

/** Narrows `filter` to the documents that the caller may read, on both sides of each relation. */
export function restrictFilter(reader: Reader, collection: Collection, filter: Filter): Filter {
  return and([restrictRelations(reader, filter), readable(reader, collection)]);
}

/** Narrows each condition through a relation, so that a filter cannot probe a hidden document. */
function restrictRelations(reader: Reader, filter: Filter): Filter {
  return mapConditions(filter, (condition) => {
    if (condition.kind === "related") {
      const { link } = condition;
      return related(link, restrictFilter(reader, link.target, condition.filter));
    }
    if (condition.kind === "some") {
      return some(condition.route, restrictRelations(reader, condition.filter));
    }
    return condition;
  });
}

/** Narrows a subscription's filter, which must cross no relation, to what the caller may read. */
export function restrictChangeFilter(
  reader: Reader,
  collection: Collection,
  filter: Filter,
): Filter {
  return and([filter, reader.readFilter(collection)]);
}

/** Narrows a selection's filter, and guards its order so that a hidden target sorts as null. */
export function restrictSelection(reader: Reader, selection: Selection): Selection {
  const order = selection.order.map((term) => {
    if (term.via.length === 0) return term;
    const via = term.via.map(({ link }) => ({ link, guard: readable(reader, link.target) }));
    return { ...term, via };
  });
  const filter = restrictFilter(reader, selection.collection, selection.filter);
  return { ...selection, order, filter };
}

/** Returns the document with this id, if it exists and the caller may read it. */
export function* findById(reader: Reader, collection: Collection, id: Key): Task<Row | undefined> {
  const row = reader.row(collection, id, true);
  return (yield* matches(row, readable(reader, collection))) ? row : undefined;
}

/** Whether the document exists and the caller may not read it. */
export function* isHidden(reader: Reader, collection: Collection, id: Key): Task<boolean> {
  if (!reader.row(collection, id)) return false;
  return (yield* findById(reader, collection, id)) === undefined;
}

/** Returns the document with the lowest id among those that match and that the caller may read. */
export function* findFirst(
  reader: Reader,
  collection: Collection,
  filter: Filter,
): Task<Row | undefined> {
  const restricted = restrictFilter(reader, collection, filter);
  const query = queryOf(collection, restricted, [sortTerm(collection.id)], 1);
  const [row] = yield* take(reader.select(query), 1);
  if (row) reader.retain(row);
  return row;
}

/** Returns the document that has `key` at a unique `path`, if the caller may read it. */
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
