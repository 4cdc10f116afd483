/** Finds the keys that rows sort by, through relations too, and keeps the best rows in memory. */
import { joinKeyOf } from "../../model/paths.js";
import { finish } from "../../runtime/tasks.js";
import { type Key, NULL_KEY } from "../../values/keys.js";
import { compareByTerm, type Order, type Position, type Step, type Term } from "../logical/order.js";
import type { Query, Start } from "../logical/query.js";
import { firstTarget, joinKeysOf } from "./evaluate.js";
import type { Reader, Row } from "./row.js";

/** The most targets of one step that are remembered. */
const MAX_TARGETS = 65_536;

const targetsOf = (_: Reader, __: Step): Map<Key, Row | undefined> => new Map();
const keysOf = (_: Reader, __: Term): Map<Key, Key> => new Map();

function targetOf(reader: Reader, step: Step, key: Key): Row | undefined {
  const targets = reader.recall(targetsOf, step);
  if (targets.has(key)) return targets.get(key);
  const target = finish(firstTarget(reader, step.link, key, step.guard));
  if (targets.size < MAX_TARGETS) targets.set(key, target);
  return target;
}

/** The row that `via` leads to, if there is one. */
export function holderOf(row: Row | undefined, via: readonly Step[]): Row | undefined {
  let holder = row;
  for (const step of via) {
    const [key] = holder ? joinKeysOf(holder, step.link) : [];
    holder = holder && key !== undefined ? targetOf(holder.reader, step, key) : undefined;
  }
  return holder;
}

/** A term's key for the documents that have `own` where the term's first step starts. */
export function keyThrough(reader: Reader, term: Term, step: Step, own: Key): Key {
  const keys = reader.recall(keysOf, term);
  let key = keys.get(own);
  if (key !== undefined) return key;
  const joined = joinKeyOf(step.link.from, step.link.to, own);
  const target = joined === NULL_KEY ? undefined : targetOf(reader, step, joined);
  key = holderOf(target, term.via.slice(1))?.key(term.path) ?? NULL_KEY;
  if (keys.size < MAX_TARGETS) keys.set(own, key);
  return key;
}

export function keyFor(row: Row, term: Term): Key {
  const [step] = term.via;
  return step ? keyThrough(row.reader, term, step, row.key(step.link.from)) : row.key(term.path);
}

export const positionOf = (row: Row, order: Order): Position => order.map((term) => keyFor(row, term));

/** Reads no more of the row than the comparison needs. */
export function compareRow(row: Row, order: Order, position: Position): number {
  for (let at = 0; at < position.length; at++) {
    const [term, key] = [order[at], position[at]];
    const comparison = term && key !== undefined ? compareByTerm(term, keyFor(row, term), key) : 0;
    if (comparison !== 0) return comparison;
  }
  return 0;
}

export function reaches(row: Row, order: Order, start: Start | undefined): boolean {
  return !start || compareRow(row, order, start.position) > (start.inclusive ? -1 : 0);
}

/** A row in an order. Most comparisons end on the first term, so each key is found when it is first needed. */
export class Placed {
  readonly row: Row;
  readonly #order: Order;
  readonly #keys: Key[] = [];

  constructor(row: Row, order: Order) {
    this.row = row;
    this.#order = order;
  }

  get position(): Position {
    return this.#order.map((term, at) => this.#key(term, at));
  }

  /** Compares on the first `terms` terms. */
  compare(other: Placed, terms = this.#order.length): number {
    for (let at = 0, term = this.#order[0]; term && at < terms; term = this.#order[++at]) {
      const comparison = compareByTerm(term, this.#key(term, at), other.#key(term, at));
      if (comparison !== 0) return comparison;
    }
    return 0;
  }

  /** Keys must be asked for in order. */
  #key(term: Term, at: number): Key {
    const known = this.#keys[at];
    if (known !== undefined) return known;
    const key = keyFor(this.row, term);
    this.#keys.push(key);
    return key;
  }
}

/** Keeps the first `want` of the rows that it is given, from the query's start. It holds about twice that many. */
export class TopK {
  /** Once it has `want` rows, the last. Only a row before it can still get in. */
  bound: Placed | undefined;
  readonly query: Query;
  #held: Placed[] = [];
  #sorted = 0;

  constructor(query: Query) {
    this.query = query;
  }

  add(row: Row): void {
    const { order, start, want } = this.query;
    const placed = new Placed(row, order);
    if ((this.bound && placed.compare(this.bound) >= 0) || !reaches(row, order, start)) return;
    if (this.#held.push(placed) >= 2 * want + 16) this.sorted();
  }

  /** Brings the bound up to date, if there are enough rows for one. */
  tighten(): Placed | undefined {
    if (this.#held.length >= this.query.want) this.sorted();
    return this.bound;
  }

  sorted(): readonly Placed[] {
    if (this.#sorted === this.#held.length) return this.#held;
    const { order, distinct, want } = this.query;
    const held = this.#held.sort((a, b) => a.compare(b));
    const isFirst = (placed: Placed, at: number): boolean => held[at - 1]?.compare(placed, distinct) !== 0;
    this.#held = (distinct < order.length ? held.filter(isFirst) : held).slice(0, want);
    this.#sorted = this.#held.length;
    this.bound = this.#held[want - 1];
    return this.#held;
  }
}
