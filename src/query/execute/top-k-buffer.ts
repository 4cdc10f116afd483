/**
 * Keeps the first k of the rows that a top-k sort (top-k.ts) offers it. Rows are appended to an
 * array, which is sorted and cut back to k whenever it reaches about 2k. That costs O(log k)
 * comparisons a row, as a heap would, and a row that lies after the k-th costs only one.
 */
import type { Key } from "../../values/keys.js";
import { compareByTerm, type Order, type SortPosition, type SortTerm } from "../logical/order.js";
import type { Query } from "../logical/query.js";
import type { Row } from "./row.js";
import { isAtOrAfter, sortKeyOf } from "./sort-keys.js";

/** Room beyond 2k, so that a small k does not cause a sort every few rows. */
const SLACK = 16;

/** A row with its sort keys. Most comparisons end on the first term, so keys are found lazily. */
export class RankedRow {
  readonly row: Row;
  readonly #order: Order;
  readonly #keys: Key[] = [];

  constructor(row: Row, order: Order) {
    this.row = row;
    this.#order = order;
  }

  get position(): SortPosition {
    return this.#order.map((term, index) => this.#key(term, index));
  }

  /** Compares on the first `termCount` terms. */
  compare(other: RankedRow, termCount = this.#order.length): number {
    for (let index = 0; index < termCount; index++) {
      const term = this.#order[index];
      if (!term) break;
      const comparison = compareByTerm(term, this.#key(term, index), other.#key(term, index));
      if (comparison !== 0) return comparison;
    }
    return 0;
  }

  /** The keys of all earlier terms must have been asked for. */
  #key(term: SortTerm, index: number): Key {
    const cached = this.#keys[index];
    if (cached !== undefined) return cached;
    const key = sortKeyOf(this.row, term);
    this.#keys.push(key);
    return key;
  }
}

/** Applies the query's order, start bound and `distinct`, but not its filter. k is `limitHint`. */
export class TopKBuffer {
  /** The k-th row as of the last sort, if there were k. Only a row before it can still get in. */
  bound: RankedRow | undefined;
  readonly query: Query;
  #rows: RankedRow[] = [];
  /** How many rows the last sort left. Any after those were added since. */
  #sortedCount = 0;

  constructor(query: Query) {
    this.query = query;
  }

  add(row: Row): void {
    const { order, start, limitHint } = this.query;
    const ranked = new RankedRow(row, order);
    if (this.bound && ranked.compare(this.bound) >= 0) return;
    if (!isAtOrAfter(row, order, start)) return;
    this.#rows.push(ranked);
    if (this.#rows.length >= 2 * limitHint + SLACK) this.sorted();
  }

  /** Brings the bound up to date and returns it. Undefined while there are fewer than k rows. */
  tighten(): RankedRow | undefined {
    if (this.#rows.length >= this.query.limitHint) this.sorted();
    return this.bound;
  }

  /** Sorts the rows, drops all but the first k, and returns those. Valid until the next `add`. */
  sorted(): readonly RankedRow[] {
    if (this.#sortedCount === this.#rows.length) return this.#rows;
    const { order, distinct, limitHint } = this.query;
    const sorted = this.#rows.sort((a, b) => a.compare(b));
    const leadsGroup = (ranked: RankedRow, index: number): boolean =>
      sorted[index - 1]?.compare(ranked, distinct) !== 0;
    const unique = distinct < order.length ? sorted.filter(leadsGroup) : sorted;
    this.#rows = unique.slice(0, limitHint);
    this.#sortedCount = this.#rows.length;
    this.bound = this.#rows[limitHint - 1];
    return this.#rows;
  }
}
