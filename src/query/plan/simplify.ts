/**
 * The first planning pass. If a filter fixes a field to one value, all matches tie on that field,
 * so sorting by it does nothing. Dropping such terms lets the remaining order line up with the
 * parts of a B-tree that follow its equality prefix (index-scan.ts).
 */
import type { Key } from "../../values/keys.js";
import { singleKeyOf } from "../../values/ranges.js";
import { conjunctsOf, NEVER } from "../logical/filter.js";
import { compareByTerm, sortsByPath } from "../logical/order.js";
import type { Query, StartBound } from "../logical/query.js";

/** Returns an equivalent query without the sort terms that its filter fixes to one value. */
export function simplify(query: Query): Query {
  let simplified = query;
  for (const condition of conjunctsOf(query.filter)) {
    if (condition.kind !== "range") continue;
    const termIndex = simplified.order.findIndex((term) => sortsByPath(term, condition.path));
    if (termIndex < 0) continue;
    const key = singleKeyOf(condition.ranges);
    if (key !== undefined) simplified = withoutTerm(simplified, termIndex, key);
  }
  const { start, filter } = simplified;
  if (!start || start.position.length > 0) return simplified;
  // Every row ties with an empty position, so the bound admits either all rows or none.
  return { ...simplified, start: undefined, filter: start.inclusive ? filter : NEVER };
}

/** Drops the term at `termIndex`, for which every match has `key`. */
function withoutTerm(query: Query, termIndex: number, key: Key): Query {
  const { order, distinct } = query;
  return {
    ...query,
    order: order.toSpliced(termIndex, 1),
    distinct: termIndex < distinct ? distinct - 1 : distinct,
    start: startWithoutTerm(query, termIndex, key),
  };
}

function startWithoutTerm(
  { order, start }: Query,
  termIndex: number,
  key: Key,
): StartBound | undefined {
  const term = order[termIndex];
  const startKey = start?.position[termIndex];
  if (!start || !term || startKey === undefined) return start;
  if (key === startKey) return { ...start, position: start.position.toSpliced(termIndex, 1) };
  // This term decides for every row that ties with the start on the earlier ones.
  return {
    position: start.position.slice(0, termIndex),
    inclusive: compareByTerm(term, key, startKey) > 0,
  };
}
