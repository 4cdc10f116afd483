import { propertiesOf } from "../../model/documents/plain.js";
import type { Collection, NamedIndex, Path, Unique } from "../../model/model.js";
import { argumentName } from "../../model/names.js";
import { placed, quote, refuse } from "../../values/errors.js";
import { END, type Key, keyOf, NULL_KEY } from "../../values/keys.js";
import { ANY, type Ranges, unite } from "../../values/ranges.js";
import { parseScalar } from "../../values/scalars.js";
import { readWhere } from "../parse/where.js";
import { ALWAYS, and, equals, type Filter, NEVER, or, within } from "./filter.js";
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

export interface Selection {
  readonly collection: Collection;
  readonly filter: Filter;
  readonly order: Order;
  /** Of the documents that tie on this many leading terms, only the first counts. Usually it is all of the terms. */
  readonly distinct: number;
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
export function notBefore([term, ...order]: Order, [key, ...position]: Position): Filter {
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
