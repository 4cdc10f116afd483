/** Sort orders as immutable data, and how keys and positions compare in them. */
import type { Collection, Link, Path } from "../../model/model.js";
import { type Key, NULL_KEY } from "../../values/keys.js";
import type { Filter } from "./filter.js";

/** A join along a to-one link. */
export interface JoinStep {
  readonly link: Link;
  /** A target that fails this counts as absent. access/reads.ts puts the caller's rules here. */
  readonly guard: Filter;
}

/** One field to sort by, of the document itself or of a related one. */
export interface SortTerm {
  /** The joins that lead to the document that has `path`. Empty for the document itself. */
  readonly via: readonly JoinStep[];
  readonly path: Path;
  readonly descending: boolean;
  readonly nullsFirst: boolean;
}

export type Order = readonly SortTerm[];

/** A position in an order: a key for each of its terms, or only for some leading ones. */
export type SortPosition = readonly Key[];

/** Makes a term on one of the document's own fields. Null sorts as the greatest value. */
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

/** Returns the dotted name of the term's field, such as `category.name`. */
export const termName = ({ via, path }: SortTerm): string =>
  [...via.map(({ link }) => link.name), path.name].join(".");

/** Whether `term` sorts by `path` of the document itself, in either direction. */
export const sortsByPath = (term: SortTerm | undefined, path: Path): boolean =>
  term?.via.length === 0 && term.path.name === path.name;

/** Returns -1, 0 or 1 as `a` sorts before, with or after `b`. */
export function compareByTerm(term: SortTerm, a: Key, b: Key): number {
  if (a === b) return 0;
  if (a === NULL_KEY) return term.nullsFirst ? -1 : 1;
  if (b === NULL_KEY) return term.nullsFirst ? 1 : -1;
  const ascending = a < b ? -1 : 1;
  return term.descending ? -ascending : ascending;
}

/** Compares two positions on the terms for which both have a key. */
export function comparePositions(order: Order, a: SortPosition, b: SortPosition): number {
  for (let index = 0; index < order.length; index++) {
    const term = order[index];
    const keyA = a[index];
    const keyB = b[index];
    if (!term || keyA === undefined || keyB === undefined) break;
    if (keyA !== keyB) return compareByTerm(term, keyA, keyB);
  }
  return 0;
}

/** Returns an order in which no two documents tie: `terms` without repeats, ending on the id. */
export function totalOrder(collection: Collection, terms: Order): Order {
  const order: SortTerm[] = [];
  for (const term of terms) {
    if (sortsByPath(term, collection.id)) {
      return [...order, sortTerm(collection.id, term.descending)];
    }
    if (!order.some((earlier) => termName(earlier) === termName(term))) order.push(term);
  }
  return [...order, sortTerm(collection.id)];
}

/**
 * The field of the sorted document that determines a term's key: the term's own field, or the one
 * that its first join starts from.
 */
export const localPathOf = ({ via, path }: SortTerm): Path => via[0]?.link.from ?? path;
