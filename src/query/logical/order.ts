import type { Collection, Link, Path } from "../../model/model.js";
import { type Key, NULL_KEY } from "../../values/keys.js";
import type { Filter } from "./filter.js";

/** A to-one link. A target that fails its `guard` counts as absent. */
export interface JoinStep {
  readonly link: Link;
  readonly guard: Filter;
}

/** One field to sort by, perhaps of another document. */
export interface SortTerm {
  /** The way to that document. */
  readonly via: readonly JoinStep[];
  readonly path: Path;
  readonly descending: boolean;
  readonly nullsFirst: boolean;
}

export type Order = readonly SortTerm[];

/** A place in an order: a key for each of its leading terms. */
export type SortPosition = readonly Key[];

export const sortTerm = (path: Path, descending = false): SortTerm => ({
  via: [],
  path,
  descending,
  nullsFirst: descending,
});
export const reverseTerm = (term: SortTerm): SortTerm => ({
  ...term,
  descending: !term.descending,
  nullsFirst: !term.nullsFirst,
});
export const termName = ({ via, path }: SortTerm): string =>
  [...via.map(({ link }) => link.name), path.name].join(".");
export const sortsByPath = (term: SortTerm | undefined, path: Path): boolean =>
  term?.via.length === 0 && term.path.name === path.name;

export function compareByTerm(term: SortTerm, a: Key, b: Key): number {
  if (a === b) return 0;
  if (a === NULL_KEY || b === NULL_KEY) return (a === NULL_KEY) === term.nullsFirst ? -1 : 1;
  return a < b === term.descending ? 1 : -1;
}

/** Compares on the terms that both positions have. */
export function comparePositions(order: Order, a: SortPosition, b: SortPosition): number {
  for (let at = 0, term = order[0]; term; term = order[++at]) {
    const x = a[at];
    const y = b[at];
    if (x === undefined || y === undefined) break;
    if (x !== y) return compareByTerm(term, x, y);
  }
  return 0;
}

/** A total order: `terms` without repeats, ending on the id. */
export function totalOrder(collection: Collection, terms: Order): Order {
  const order: SortTerm[] = [];
  for (const term of terms) {
    if (sortsByPath(term, collection.id)) {
      return [...order, sortTerm(collection.id, term.descending)];
    }
    if (!order.some((other) => termName(other) === termName(term))) order.push(term);
  }
  return [...order, sortTerm(collection.id)];
}
