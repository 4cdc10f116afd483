import type { Collection } from "../../model/model.js";
import { type Key, MAX_KEY, NULL_KEY } from "../../values/keys.js";
import { ALL_KEYS, type KeyRanges, unionOf } from "../../values/ranges.js";
import { ALWAYS, and, type Filter, inRanges, or } from "./filter.js";
import type { Order, SortPosition } from "./order.js";

export interface Selection {
  readonly collection: Collection;
  readonly filter: Filter;
  readonly order: Order;
  /** Of the documents that tie on this many leading terms, only the first counts. Usually it is all of the terms. */
  readonly distinct: number;
  /** The filter admits nothing outside these positions. They are here so that a page can start at them. */
  readonly first?: SortPosition | undefined;
  readonly last?: SortPosition | undefined;
}

/** The filter for a document to be at or after `position`, in an order of the document's own fields. */
export function atOrAfter([term, ...order]: Order, [key, ...position]: SortPosition): Filter {
  if (!term || key === undefined) return ALWAYS;
  const onward = inRanges(term.path, rangesFrom(term, key));
  const inner = atOrAfter(order, position);
  if (inner === ALWAYS) return onward;
  return and([
    onward,
    or([
      inRanges(
        term.path,
        unionOf([
          { low: "", high: key },
          { low: key + MAX_KEY, high: NULL_KEY + MAX_KEY },
        ]),
      ),
      inner,
    ]),
  ]);
}

/** The keys that are at or after `key` for a term. */
export function rangesFrom({ descending, nullsFirst }: Order[number], key: Key): KeyRanges {
  const nulls = { low: NULL_KEY, high: NULL_KEY + MAX_KEY };
  if (key === NULL_KEY) return nullsFirst ? ALL_KEYS : [nulls];
  const values = descending ? { low: "", high: key + MAX_KEY } : { low: key, high: NULL_KEY };
  return unionOf(nullsFirst ? [values] : [values, nulls]);
}
