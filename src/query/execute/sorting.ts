/** Puts rows in order in memory. */
import { type Key, NULL_KEY } from "../../values/keys.js";
import { compareByTerm, comparePositions, type Order, type Position, type Step, type Term } from "../parse/order.js";
import type { Query, Start } from "../plan/query.js";
import { MAX_TARGETS, type Reader } from "../reader.js";
import { firstTarget, joinKeysOf } from "./evaluate.js";
import type { Row } from "./row.js";
import { type Batch, finish, NO_ROWS, type Rows, type Task } from "./tasks.js";

export interface Placed {
  readonly row: Row;
  readonly position: Position;
}

/** The row that holds a term's value, if there is one. */
export function holderOf(row: Row, { via }: Term): Row | undefined {
  let holder: Row | undefined = row;
  for (const step of via) {
    const key: Key | undefined = holder && joinKeysOf(holder, step.link)[0];
    holder = key === undefined ? undefined : targetOf(row.reader, step, key);
  }
  return holder;
}

const targetsOf = (_: Reader, __: Step): Map<Key, Row | undefined> => new Map();

function targetOf(reader: Reader, step: Step, key: Key): Row | undefined {
  const targets = reader.recall(targetsOf, step);
  if (targets.has(key)) return targets.get(key);
  const target = finish(firstTarget(reader, step.link, key, step.guard));
  if (targets.size < MAX_TARGETS) targets.set(key, target);
  return target;
}

export const keyFor = (row: Row, term: Term): Key => holderOf(row, term)?.key(term.path) ?? NULL_KEY;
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

/** Whether two positions count as one for `query`. */
export function ties({ distinct }: Query, a: Position, b: Position | undefined): boolean {
  return b !== undefined && a.every((key, at) => at >= distinct || key === b[at]);
}

function sortPlaced(placed: Placed[], query: Query): Placed[] {
  placed.sort((a, b) => comparePositions(query.order, a.position, b.position));
  return placed.filter(({ position }, at) => !ties(query, position, placed[at - 1]?.position));
}

export function sortRows(rows: Batch, query: Query): Batch {
  if (rows.length < 2) return rows;
  const placed = rows.map((row) => ({ row, position: positionOf(row, query.order) }));
  return sortPlaced(placed, query).map(({ row }) => row);
}

/** The first `query.want` of `rows` from the query's start, in order. It holds about twice that many. */
export function* best(rows: Rows, query: Query): Task<Placed[]> {
  const { order, start, want } = query;
  let held: Placed[] = [];
  let worst: Position | undefined;
  for (const batch of rows) {
    for (const row of batch) {
      if ((worst && compareRow(row, order, worst) >= 0) || !reaches(row, order, start)) continue;
      if (held.push({ row, position: positionOf(row, order) }) < 2 * want + 16) continue;
      held = sortPlaced(held, query).slice(0, want);
      worst = held[want - 1]?.position;
    }
    yield NO_ROWS;
  }
  return sortPlaced(held, query).slice(0, want);
}
