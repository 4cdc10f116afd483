/** Finds the keys that rows sort by, through relations too, and keeps the best rows in memory. */
import { joinKeyOf } from "../../model/paths.js";
import { type Key, NULL_KEY } from "../../values/keys.js";
import { compareByTerm, comparePositions, type Order, type Position, type Step, type Term } from "../parse/order.js";
import type { Query, Start } from "../plan/query.js";
import { firstTarget, joinKeysOf } from "./evaluate.js";
import type { Reader, Row } from "./row.js";
import { finish } from "./tasks.js";

export interface Placed {
  readonly row: Row;
  readonly position: Position;
}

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

/** Whether two positions agree on their first `terms` keys. */
export function ties(terms: number, a: Position, b: Position | undefined): boolean {
  return b !== undefined && a.every((key, at) => at >= terms || key === b[at]);
}

/** Keeps the first `want` of the rows that it is given, from the query's start. It holds about twice that many. */
export class TopK {
  /** Once it has `want` rows, the position of the last. Only a row before it can still get in. */
  bound: Position | undefined;
  readonly #query: Query;
  #held: Placed[] = [];
  #sorted = 0;

  constructor(query: Query) {
    this.#query = query;
  }

  add(row: Row): void {
    const { order, start, want } = this.#query;
    const position = positionOf(row, order);
    if (this.bound && comparePositions(order, position, this.bound) >= 0) return;
    if (start && comparePositions(order, position, start.position) < (start.inclusive ? 0 : 1)) return;
    if (this.#held.push({ row, position }) >= 2 * want + 16) this.sorted();
  }

  /** Brings the bound up to date, if there are enough rows for one. */
  tighten(): void {
    if (this.#held.length >= this.#query.want) this.sorted();
  }

  sorted(): readonly Placed[] {
    if (this.#sorted === this.#held.length) return this.#held;
    const { order, distinct, want } = this.#query;
    const held = this.#held.sort((a, b) => comparePositions(order, a.position, b.position));
    const isFirst = ({ position }: Placed, at: number): boolean => !ties(distinct, position, held[at - 1]?.position);
    this.#held = (distinct < order.length ? held.filter(isFirst) : held).slice(0, want);
    this.#sorted = this.#held.length;
    this.bound = this.#held[want - 1]?.position;
    return this.#held;
  }
}
