import type { Collection } from "../../model/model.js";
import type { Filter } from "./filter.js";
import type { Order, SortPosition } from "./order.js";
import type { Selection } from "./selection.js";

/** The documents of a collection that match, in order. */
export interface Query extends Pick<Selection, "collection" | "filter" | "order" | "distinct"> {
  readonly start?: StartBound | undefined;
  /** How many documents are likely to be taken. Any more can be, at the cost of another pass. */
  readonly limitHint: number;
}

export interface StartBound {
  readonly position: SortPosition;
  /** Whether the documents at the position itself belong. */
  readonly inclusive: boolean;
}

export function queryOf(collection: Collection, filter: Filter, order: Order, want: number): Query {
  return { collection, filter, order, distinct: order.length, limitHint: want };
}
