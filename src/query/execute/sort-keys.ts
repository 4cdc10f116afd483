/** Finds the keys that rows sort by, through relations too, and keeps the best rows in memory. */
import { joinKeyOf } from "../../model/paths.js";
import { finish } from "../../runtime/tasks.js";
import { type Key, NULL_KEY } from "../../values/keys.js";
import { compareByTerm, type Order, type Position, type Step, type Term } from "../logical/order.js";
import type { Start } from "../logical/query.js";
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
