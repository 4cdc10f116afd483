/** Divides a query between columns and documents. */
import type { Collection, Route } from "../../model/model.js";
import { nestedIn } from "../../model/paths.js";
import type { Snapshot } from "../../storage/mvcc/snapshot.js";
import { ALWAYS, and, conditionsOf, conjunctsOf, type Filter, or } from "../logical/filter.js";
import type { Order } from "../logical/order.js";
import type { Query } from "../logical/query.js";

export interface FilterSplit {
  /** Of comparisons and text matches that have columns. Every match passes it. */
  readonly columns: Filter;
  /** What is left to test row by row. */
  readonly residual: Filter;
}

export function splitFilter(
  snapshot: Snapshot,
  collection: Collection,
  filter: Filter,
): FilterSplit {
  const isExact = (part: Filter): boolean =>
    conditionsOf(part).every(
      (one) =>
        (one.kind === "within" || one.kind === "text") && snapshot.hasColumn(collection, one.path),
    );

  /** What columns can say of a filter, within the embedded objects at `outer`. It may let more pass. */
  function relax(part: Filter, outer: Route | undefined): Filter {
    switch (part.kind) {
      case "and":
      case "or":
        return (part.kind === "and" ? and : or)(part.filters.map((inner) => relax(inner, outer)));
      case "some":
        return relax(part.filter, nestedIn(outer, part.route));
      case "within":
      case "text": {
        const own = outer ? { ...part, path: nestedIn(outer, part.path) } : part;
        return isExact(own) ? own : ALWAYS;
      }
      default:
        return !outer && isExact(part) ? part : ALWAYS;
    }
  }

  if (isExact(filter)) return { columns: filter, residual: ALWAYS };
  return {
    columns: relax(filter, undefined),
    residual: and(conjunctsOf(filter).filter((part) => !isExact(part))),
  };
}

/** How many leading terms columns can sort by. For a term through a relation, that takes the reference's column. */
export function termsOnColumns(snapshot: Snapshot, collection: Collection, order: Order): number {
  const first = order.findIndex(
    ({ via, path }) => !snapshot.hasColumn(collection, via[0]?.link.from ?? path),
  );
  return first < 0 ? order.length : first;
}

/** Whether the collection's own columns settle both the filter and the order. */
export function isOnColumns(snapshot: Snapshot, { collection, filter, order }: Query): boolean {
  const isSorted = order.every(
    ({ via, path }) => via.length === 0 && snapshot.hasColumn(collection, path),
  );
  return isSorted && splitFilter(snapshot, collection, filter).residual === ALWAYS;
}
