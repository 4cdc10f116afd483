/** What a connection selects, before paging. This is the one place where a caller's view is narrowed to what they may read. */
import { propertiesOf } from "../../model/documents.js";
import type { Collection, NamedIndex, Path, Unique } from "../../model/model.js";
import { argumentName } from "../../model/names.js";
import { placed, quote, refuse } from "../../values/errors.js";
import { END, type Key, keyOf, NULL_KEY } from "../../values/keys.js";
import { ANY, type Ranges, unite } from "../../values/ranges.js";
import { parseScalar } from "../../values/scalars.js";
import { matches } from "../execute/evaluate.js";
import type { Row } from "../execute/row.js";
import { select } from "../execute/select.js";
import { type Task, take } from "../execute/tasks.js";
import { type Query, queryOf } from "../plan/query.js";
import type { Reader } from "../reader.js";
import { ALWAYS, and, equals, type Filter, mapConditions, NEVER, or, related, some, within } from "./filter.js";
import {
  distinctOrder,
  type Order,
  type Position,
  readFieldNames,
  readOrder,
  reversed,
  termOf,
  totalOrder,
} from "./order.js";
import { readWhere } from "./where.js";

export interface Selection extends Pick<Query, "collection" | "filter" | "order" | "distinct"> {
  /** The filter admits nothing outside these positions. They are here so that a page can start at them. */
  readonly first?: Position | undefined;
  readonly last?: Position | undefined;
}

export type Arguments = Readonly<Record<string, unknown>>;

/** Reads `where`, `orderBy` and `distinct`. */
export function readSelection(collection: Collection, args: Arguments): Selection {
  const filter = readWhere(collection, args.where);
  const terms = readOrder(collection, args.orderBy);
  const fields = readFieldNames(collection, args.distinct);
  const order = totalOrder(collection, fields.length > 0 ? distinctOrder(terms, fields) : terms);
  return { collection, filter, order, distinct: Math.min(fields.length || order.length, order.length) };
}

/** Reads the arguments of a named index: its terms, `from`, `to`, `reverse` and `where`. */
export function readIndexSelection(collection: Collection, { terms, values }: NamedIndex, args: Arguments): Selection {
  const order = totalOrder(
    collection,
    values.map(({ path, descending }) => termOf(path, descending)),
  );
  const backward = order.map(reversed);
  const [from, to] = [readBound("from", order, args.from), readBound("to", order, args.to)];
  const filter = and([
    matchArguments(terms, args),
    notBefore(order, from),
    notBefore(backward, to),
    readWhere(collection, args.where),
  ]);
  const selection = { collection, filter, distinct: order.length };
  return args.reverse
    ? { ...selection, order: backward, first: to, last: from }
    : { ...selection, order, first: from, last: to };
}

/** The filter for each path to equal the argument of its name. An absent one matches null. */
function matchArguments(paths: readonly Path[], args: Arguments): Filter {
  return and(
    paths.map((path) =>
      equals(path, argumentKey(path, Object.hasOwn(args, argumentName(path)) ? args[argumentName(path)] : null)),
    ),
  );
}

/** The filter of a lookup. Any number of documents may have none of the values, so that identifies none. */
export function matchUnique({ paths }: Unique, args: Arguments): Filter {
  const given = (name: string): boolean => Object.hasOwn(args, name) && args[name] !== null;
  return paths.map(argumentName).some(given) ? matchArguments(paths, args) : NEVER;
}

/** Reads an `id` argument. */
export function readId({ id }: Collection, input: unknown): string {
  try {
    return String(parseScalar(id.type, input));
  } catch (error) {
    throw placed("id", error);
  }
}

function argumentKey(path: Path, input: unknown): Key {
  try {
    return input === null || input === undefined ? NULL_KEY : keyOf(path.type, parseScalar(path.type, input));
  } catch (error) {
    throw placed(argumentName(path), error);
  }
}

function readBound(name: string, order: Order, input: unknown): Position {
  const given = new Map(propertiesOf(input ?? {}, name));
  return order.slice(0, given.size).map(({ path }) => {
    const field = argumentName(path);
    if (!given.has(field)) {
      const fields = order.map((term) => argumentName(term.path)).join(", ");
      refuse(
        `${name} skips ${quote(field)}. A bound gives the leading values of the index, which are, in order: ${fields}.`,
      );
    }
    return argumentKey(path, given.get(field));
  });
}

/** The filter for a document to be at or after `position`, in an order of the document's own fields. */
function notBefore([term, ...order]: Order, [key, ...position]: Position): Filter {
  if (!term || key === undefined) return ALWAYS;
  const onward = within(term.path, rangesFrom(term, key));
  const inner = notBefore(order, position);
  if (inner === ALWAYS) return onward;
  return and([
    onward,
    or([
      within(
        term.path,
        unite([
          { low: "", high: key },
          { low: key + END, high: NULL_KEY + END },
        ]),
      ),
      inner,
    ]),
  ]);
}

/** The keys that are at or after `key` for a term. */
export function rangesFrom({ descending, nullsFirst }: Order[number], key: Key): Ranges {
  const nulls = { low: NULL_KEY, high: NULL_KEY + END };
  if (key === NULL_KEY) return nullsFirst ? ANY : [nulls];
  const values = descending ? { low: "", high: key + END } : { low: key, high: NULL_KEY };
  return unite(nullsFirst ? [values] : [values, nulls]);
}

/** A past version must be readable both then and, if the document still exists, now. */
function readable(reader: Reader, collection: Collection): Filter {
  const filter = reader.visibleIn(collection);
  const { time, context } = reader.snapshot;
  return filter === ALWAYS || time >= context.state.time ? filter : and([filter, { kind: "still", filter }]);
}

/** `filter` as the caller means it: on the documents that they may read, and through relations to those alone. */
export function restrictFilter(reader: Reader, collection: Collection, filter: Filter): Filter {
  const guard = (inner: Filter): Filter =>
    mapConditions(inner, (condition) => {
      if (condition.kind === "related")
        return related(condition.link, restrictFilter(reader, condition.link.target, condition.filter));
      return condition.kind === "some" ? some(condition.route, guard(condition.filter)) : condition;
    });
  return and([guard(filter), readable(reader, collection)]);
}

export function restrict(reader: Reader, selection: Selection): Selection {
  const order = selection.order.map((term) =>
    term.via.length === 0
      ? term
      : { ...term, via: term.via.map(({ link }) => ({ link, guard: readable(reader, link.target) })) },
  );
  return { ...selection, order, filter: restrictFilter(reader, selection.collection, selection.filter) };
}

/** The document with this id, if the caller may read it. */
export function* findById(reader: Reader, collection: Collection, id: Key): Task<Row | undefined> {
  const row = reader.row(collection, id, true);
  return (yield* matches(row, readable(reader, collection))) ? row : undefined;
}

/** The document with the lowest id among those that match and that the caller may read. */
export function* findFirst(reader: Reader, collection: Collection, filter: Filter): Task<Row | undefined> {
  const query = queryOf(collection, restrictFilter(reader, collection, filter), [termOf(collection.id)], 1);
  const [row] = yield* take(select(reader, query), 1);
  if (row) reader.keep(row);
  return row;
}

/** The document that has `key` at a unique `path`, if the caller may read it. */
export function findByKey(reader: Reader, collection: Collection, path: Path, key: Key): Task<Row | undefined> {
  return path.name === "id" ? findById(reader, collection, key) : findFirst(reader, collection, equals(path, key));
}
