/**
 * A selection is all the documents that a connection ranges over, before paging. Its pages, its
 * count and its aggregates are computed from it. This file also turns sort positions into filters.
 */
import type { Collection } from "../../model/model.js";
import { type Key, MAX_KEY, NULL_KEY } from "../../values/keys.js";
import { ALL_KEYS, type KeyRanges, unionOf } from "../../values/ranges.js";
import { ALWAYS, and, type Filter, inRanges, or } from "./filter.js";
import type { Order, SortPosition, SortTerm } from "./order.js";

export interface Selection {
  readonly collection: Collection;
  readonly filter: Filter;
  /** A total order. */
  readonly order: Order;
  /**
   * Of the documents that tie on this many leading terms, only the first is selected. Without a
   * `distinct` argument it is `order.length`, on which no documents tie.
   */
  readonly distinct: number;
  /** The filter admits nothing before `first` or after `last`, so a page can seek to them. */
  readonly first?: SortPosition | undefined;
  readonly last?: SortPosition | undefined;
}

/**
 * Returns the filter for a document to be at or after a position. No term may cross a relation.
 * `(a, b) >= (x, y)` becomes `a >= x and (a != x or b >= y)`, whose first conjunct is a plain range
 * that an index can serve.
 */
export function atOrAfter([term, ...terms]: Order, [key, ...keys]: SortPosition): Filter {
  if (!term || key === undefined) return ALWAYS;
  const fromKey = inRanges(term.path, rangesFrom(term, key));
  const tieBreak = atOrAfter(terms, keys);
  if (tieBreak === ALWAYS) return fromKey;
  const below = { low: "", high: key };
  const above = { low: key + MAX_KEY, high: NULL_KEY + MAX_KEY };
  const differs = inRanges(term.path, unionOf([below, above]));
  return and([fromKey, or([differs, tieBreak])]);
}

/** Returns the keys that the term sorts at or after `key`. */
export function rangesFrom({ descending, nullsFirst }: SortTerm, key: Key): KeyRanges {
  const nulls = { low: NULL_KEY, high: NULL_KEY + MAX_KEY };
  if (key === NULL_KEY) return nullsFirst ? ALL_KEYS : [nulls];
  const values = descending ? { low: "", high: key + MAX_KEY } : { low: key, high: NULL_KEY };
  return unionOf(nullsFirst ? [values] : [values, nulls]);
}
