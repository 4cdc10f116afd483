import { propertiesOf } from "../../model/documents/plain.js";
import type { Collection, NamedIndex, Path, Unique } from "../../model/model.js";
import { argumentName } from "../../model/names.js";
import { quote, refuse, withLocation } from "../../values/errors.js";
import { type Key, keyOf, NULL_KEY } from "../../values/keys.js";
import { parseScalar, scalar } from "../../values/scalars.js";
import { and, equals, type Filter, NEVER } from "../logical/filter.js";
import {
  type Order,
  reverseTerm,
  type SortPosition,
  sortTerm,
  totalOrder,
} from "../logical/order.js";
import { atOrAfter, type Selection } from "../logical/selection.js";
import { distinctOrder, parseFieldNames, parseOrderBy } from "./order-by.js";
import { parseWhere } from "./where.js";

export type Arguments = Readonly<Record<string, unknown>>;

/** Reads `where`, `orderBy` and `distinct`. */
export function parseSelection(collection: Collection, args: Arguments): Selection {
  const filter = parseWhere(collection, args.where);
  const terms = parseOrderBy(collection, args.orderBy);
  const fields = parseFieldNames(collection, args.distinct);
  const order = totalOrder(collection, fields.length > 0 ? distinctOrder(terms, fields) : terms);
  return {
    collection,
    filter,
    order,
    distinct: Math.min(fields.length || order.length, order.length),
  };
}

/** Reads the arguments of a named index: its terms, `from`, `to`, `reverse` and `where`. */
export function parseIndexSelection(
  collection: Collection,
  { terms, values }: NamedIndex,
  args: Arguments,
): Selection {
  const order = totalOrder(
    collection,
    values.map(({ path, descending }) => sortTerm(path, descending)),
  );
  const backward = order.map(reverseTerm);
  const from = parseBound("from", order, args.from);
  const to = parseBound("to", order, args.to);
  const filter = and([
    matchArguments(terms, args),
    atOrAfter(order, from),
    atOrAfter(backward, to),
    parseWhere(collection, args.where),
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
      equals(
        path,
        argumentKey(
          path,
          Object.hasOwn(args, argumentName(path)) ? args[argumentName(path)] : null,
        ),
      ),
    ),
  );
}

/** The filter of a lookup. Any number of documents may have none of the values, so that identifies none. */
export function matchUnique({ paths }: Unique, args: Arguments): Filter {
  const given = (name: string): boolean => Object.hasOwn(args, name) && args[name] !== null;
  return paths.map(argumentName).some(given) ? matchArguments(paths, args) : NEVER;
}

/** Reads an `id` argument. */
export function parseId({ id }: Collection, input: unknown): string {
  try {
    return String(parseScalar(id.type, input));
  } catch (error) {
    throw withLocation("id", error);
  }
}

function argumentKey(path: Path, input: unknown): Key {
  try {
    return input === null || input === undefined
      ? NULL_KEY
      : keyOf(path.type, parseScalar(path.type, input));
  } catch (error) {
    throw withLocation(argumentName(path), error);
  }
}

function parseBound(name: string, order: Order, input: unknown): SortPosition {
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

/** Reads an `at` argument. */
export function parseAt(input: unknown): number | undefined {
  try {
    if (input === null || input === undefined) return undefined;
    // Stored times are never negative, and all states before the first commit are alike.
    return Math.max(0, Number(parseScalar(scalar("DateTime"), input)));
  } catch (error) {
    throw withLocation("at", error);
  }
}
