import type { Collection } from "../../model/model.js";
import { END, type Key, NULL_KEY } from "../../values/keys.js";
import { ANY, type Ranges, unite } from "../../values/ranges.js";
import { ALWAYS, and, type Filter, or, within } from "./filter.js";
import type { Order, Position } from "./order.js";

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
