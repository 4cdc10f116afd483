/** Finds the keys that rows sort by, through relations too, and keeps the best rows in memory. */
import { joinKeyOfKey } from "../../model/paths.js";
import { runToEnd } from "../../runtime/tasks.js";
import { type Key, NULL_KEY } from "../../values/keys.js";
import {
  compareByTerm,
  type JoinStep,
  type Order,
  type SortPosition,
  type SortTerm,
} from "../logical/order.js";
import type { StartBound } from "../logical/query.js";
import { firstTarget, joinKeysOf } from "./evaluate.js";
import type { Reader, Row } from "./row.js";

/** The most targets of one step that are remembered. */
const MAX_TARGETS = 65_536;

const targetsOf = (_: Reader, __: JoinStep): Map<Key, Row | undefined> => new Map();
const keysOf = (_: Reader, __: SortTerm): Map<Key, Key> => new Map();

function targetOf(reader: Reader, step: JoinStep, key: Key): Row | undefined {
  const targets = reader.memoize(targetsOf, step);
  if (targets.has(key)) return targets.get(key);
  const target = runToEnd(firstTarget(reader, step.link, key, step.guard));
  if (targets.size < MAX_TARGETS) targets.set(key, target);
  return target;
}

/** The row that `via` leads to, if there is one. */
export function followJoins(row: Row | undefined, via: readonly JoinStep[]): Row | undefined {
  let holder = row;
  for (const step of via) {
    const [key] = holder ? joinKeysOf(holder, step.link) : [];
    holder = holder && key !== undefined ? targetOf(holder.reader, step, key) : undefined;
  }
  return holder;
}

/** A term's key for the documents that have `own` where the term's first step starts. */
export function relatedSortKey(reader: Reader, term: SortTerm, step: JoinStep, own: Key): Key {
  const keys = reader.memoize(keysOf, term);
  let key = keys.get(own);
  if (key !== undefined) return key;
  const joined = joinKeyOfKey(step.link.from, step.link.to, own);
  const target = joined === NULL_KEY ? undefined : targetOf(reader, step, joined);
  key = followJoins(target, term.via.slice(1))?.key(term.path) ?? NULL_KEY;
  if (keys.size < MAX_TARGETS) keys.set(own, key);
  return key;
}

export function sortKeyOf(row: Row, term: SortTerm): Key {
  const [step] = term.via;
  return step
    ? relatedSortKey(row.reader, term, step, row.key(step.link.from))
    : row.key(term.path);
}

export const sortPositionOf = (row: Row, order: Order): SortPosition =>
  order.map((term) => sortKeyOf(row, term));

/** Reads no more of the row than the comparison needs. */
export function compareRow(row: Row, order: Order, position: SortPosition): number {
  for (let at = 0; at < position.length; at++) {
    const term = order[at];
    const key = position[at];
    const comparison =
      term && key !== undefined ? compareByTerm(term, sortKeyOf(row, term), key) : 0;
    if (comparison !== 0) return comparison;
  }
  return 0;
}

export function isAtOrAfter(row: Row, order: Order, start: StartBound | undefined): boolean {
  return !start || compareRow(row, order, start.position) > (start.inclusive ? -1 : 0);
}
