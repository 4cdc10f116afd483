/** The logical query: what execute/select.ts takes, and what every plan must answer alike. */
import type { Collection } from "../../model/model.js";
import type { Filter } from "./filter.js";
import type { Order, SortPosition } from "./order.js";
import type { Selection } from "./selection.js";

/** The documents of a collection that match a filter, in order, from `start` on. */
export interface Query extends Pick<Selection, "collection" | "filter" | "order" | "distinct"> {
  readonly start?: StartBound | undefined;
  /** How many rows are likely to be taken. More can be, at the cost of another pass. */
  readonly limitHint: number;
}

export interface StartBound {
  readonly position: SortPosition;
  /** Whether the documents that tie with `position` are included. */
  readonly inclusive: boolean;
}

/** Makes a query with no start bound and no `distinct`. `order` must be total. */
export function queryOf(
  collection: Collection,
  filter: Filter,
  order: Order,
  limitHint: number,
): Query {
  return { collection, filter, order, distinct: order.length, limitHint };
}
