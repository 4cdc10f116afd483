import type { Collection } from "../../model/model.js";
import type { Key } from "../../values/keys.js";
import { onlyKey } from "../../values/ranges.js";
import { conjunctsOf, type Filter, NEVER } from "../parse/filter.js";
import { compareByTerm, isOwn, type Order, type Position } from "../parse/order.js";

/** The documents of a collection that match, in order. */
export interface Query {
  readonly collection: Collection;
  readonly filter: Filter;
  readonly order: Order;
  /** Of the documents that tie on this many leading terms, only the first counts. Usually it is all of the terms. */
  readonly distinct: number;
  readonly start?: Start | undefined;
  /** How many documents are likely to be taken. Plans are chosen for it, but give as many as are asked of them. */
  readonly want: number;
}

export interface Start {
  readonly position: Position;
  /** Whether the documents at the position itself belong. */
  readonly inclusive: boolean;
}

export function queryOf(collection: Collection, filter: Filter, order: Order, want: number): Query {
  return { collection, filter, order, distinct: order.length, want };
}

/** The same query without the terms that its filter holds to one value. */
export function simplify(query: Query): Query {
  let simple = query;
  for (const condition of conjunctsOf(query.filter)) {
    if (condition.kind !== "within") continue;
    const at = simple.order.findIndex((term) => isOwn(term, condition.path));
    const key = at < 0 ? undefined : onlyKey(condition.ranges);
    if (key !== undefined) simple = withoutTerm(simple, at, key);
  }
  const { start } = simple;
  if (!start || start.position.length > 0) return simple;
  return { ...simple, start: undefined, filter: start.inclusive ? simple.filter : NEVER };
}

/** The same query, given that every document that matches has `key` for the term at `at`. */
export function withoutTerm(query: Query, at: number, key: Key): Query {
  let { start } = query;
  const [term, startKey] = [query.order[at], start?.position[at]];
  if (start && term && startKey !== undefined) {
    start =
      key === startKey
        ? { ...start, position: start.position.toSpliced(at, 1) }
        : { position: start.position.slice(0, at), inclusive: compareByTerm(term, key, startKey) > 0 };
  }
  return {
    ...query,
    order: query.order.toSpliced(at, 1),
    distinct: query.distinct - Number(at < query.distinct),
    start,
  };
}

/** What is left of `query` once `count` documents have been taken, the last of them at `position`. */
export function restOf(query: Query, position: Position, count: number): Query {
  return {
    ...query,
    start: { position: position.slice(0, query.distinct), inclusive: false },
    want: stillWanted(query, count),
  };
}

/** A reader who has taken more than was expected is likely to go on. */
export const stillWanted = ({ want }: Query, taken: number): number => (taken < want ? want - taken : taken);
