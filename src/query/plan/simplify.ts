import type { Key } from "../../values/keys.js";
import { singleKeyOf } from "../../values/ranges.js";
import { conjunctsOf, NEVER } from "../logical/filter.js";
import { compareByTerm, sortsByPath } from "../logical/order.js";
import type { Query } from "../logical/query.js";

/** The same query without the terms that its filter holds to one value. */
export function simplify(query: Query): Query {
  let simple = query;
  for (const condition of conjunctsOf(query.filter)) {
    if (condition.kind !== "within") continue;
    const at = simple.order.findIndex((term) => sortsByPath(term, condition.path));
    const key = at < 0 ? undefined : singleKeyOf(condition.ranges);
    if (key !== undefined) simple = withoutTerm(simple, at, key);
  }
  const { start } = simple;
  if (!start || start.position.length > 0) return simple;
  return { ...simple, start: undefined, filter: start.inclusive ? simple.filter : NEVER };
}

/** The same query, given that every document that matches has `key` for the term at `at`. */
function withoutTerm(query: Query, at: number, key: Key): Query {
  let { start } = query;
  const term = query.order[at];
  const startKey = start?.position[at];
  if (start && term && startKey !== undefined) {
    start =
      key === startKey
        ? { ...start, position: start.position.toSpliced(at, 1) }
        : {
            position: start.position.slice(0, at),
            inclusive: compareByTerm(term, key, startKey) > 0,
          };
  }
  return {
    ...query,
    order: query.order.toSpliced(at, 1),
    distinct: query.distinct - Number(at < query.distinct),
    start,
  };
}
