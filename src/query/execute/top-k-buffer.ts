import type { Key } from "../../values/keys.js";
import { compareByTerm, type Order, type SortPosition, type SortTerm } from "../logical/order.js";
import type { Query } from "../logical/query.js";
import type { Row } from "./row.js";
import { isAtOrAfter, sortKeyOf } from "./sort-keys.js";

/** A row in an order. Most comparisons end on the first term, so each key is found when it is first needed. */
export class RankedRow {
  readonly row: Row;
  readonly #order: Order;
  readonly #keys: Key[] = [];

  constructor(row: Row, order: Order) {
    this.row = row;
    this.#order = order;
  }

  get position(): SortPosition {
    return this.#order.map((term, at) => this.#key(term, at));
  }

  /** Compares on the first `terms` terms. */
  compare(other: RankedRow, terms = this.#order.length): number {
    for (let at = 0, term = this.#order[0]; term && at < terms; term = this.#order[++at]) {
      const comparison = compareByTerm(term, this.#key(term, at), other.#key(term, at));
      if (comparison !== 0) return comparison;
    }
    return 0;
  }

  /** Keys must be asked for in order. */
  #key(term: SortTerm, at: number): Key {
    const known = this.#keys[at];
    if (known !== undefined) return known;
    const key = sortKeyOf(this.row, term);
    this.#keys.push(key);
    return key;
  }
}

/** Keeps the first `want` of the rows that it is given, from the query's start. It holds about twice that many. */
export class TopKBuffer {
  /** Once it has `want` rows, the last. Only a row before it can still get in. */
  bound: RankedRow | undefined;
  readonly query: Query;
  #held: RankedRow[] = [];
  #sorted = 0;

  constructor(query: Query) {
    this.query = query;
  }

  add(row: Row): void {
    const { order, start, limitHint: want } = this.query;
    const placed = new RankedRow(row, order);
    if ((this.bound && placed.compare(this.bound) >= 0) || !isAtOrAfter(row, order, start)) return;
    if (this.#held.push(placed) >= 2 * want + 16) this.sorted();
  }

  /** Brings the bound up to date, if there are enough rows for one. */
  tighten(): RankedRow | undefined {
    if (this.#held.length >= this.query.limitHint) this.sorted();
    return this.bound;
  }

  sorted(): readonly RankedRow[] {
    if (this.#sorted === this.#held.length) return this.#held;
    const { order, distinct, limitHint: want } = this.query;
    const held = this.#held.sort((a, b) => a.compare(b));
    const isFirst = (placed: RankedRow, at: number): boolean =>
      held[at - 1]?.compare(placed, distinct) !== 0;
    this.#held = (distinct < order.length ? held.filter(isFirst) : held).slice(0, want);
    this.#sorted = this.#held.length;
    this.bound = this.#held[want - 1];
    return this.#held;
  }
}
