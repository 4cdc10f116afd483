/**
 * Evaluates a filter row by row. Scans use it for their residual filter, which is what neither a
 * B-tree (plan/index-scan.ts) nor columns (plan/pushdown.ts, columnar/scan.ts) can decide. Access
 * rules and subscriptions use it to test single documents. It handles every kind of filter.
 *
 * It takes a batch at a time, and short-circuits: each operand of an `and` or an `or` sees only the
 * rows that are still undecided. A condition through a relation is a nested-loop join, whose result
 * is cached for each join key. columnar/semijoin.ts replaces it where the other direction is
 * cheaper.
 */
import type { Link } from "../../model/model.js";
import { joinKeyOfValue, valueAt } from "../../model/paths.js";
import { PAUSE, type Task } from "../../runtime/tasks.js";
import { type Key, NULL_KEY } from "../../values/keys.js";
import { rangesContain } from "../../values/ranges.js";
import { isList, type Value } from "../../values/scalars.js";
import { fold } from "../../values/text.js";
import {
  ALWAYS,
  type AtPresentCondition,
  and,
  equals,
  type Filter,
  type RangeCondition,
  type RelatedCondition,
  type SomeCondition,
  type TextMatch,
} from "../logical/filter.js";
import { sortTerm } from "../logical/order.js";
import { queryOf } from "../logical/query.js";
import { type Reader, type Row, type RowBatch, take } from "./row.js";

/** How many operands of an `and` are evaluated on a batch between two pauses. */
const CONJUNCTS_PER_STEP = 8;
/** The most join keys whose result is cached, for each condition through a relation. */
const MAX_CACHED_JOINS = 100_000;

/** Returns the rows that match, in the same order. */
export function* evaluate(rows: RowBatch, filter: Filter): Task<RowBatch> {
  if (rows.length === 0) return rows;
  switch (filter.kind) {
    case "and": {
      let passed = rows;
      for (const [index, operand] of filter.filters.entries()) {
        passed = yield* evaluate(passed, operand);
        if ((index + 1) % CONJUNCTS_PER_STEP === 0) yield PAUSE;
      }
      return passed;
    }
    case "or": {
      let failed = rows;
      for (const operand of filter.filters) {
        failed = except(failed, yield* evaluate(failed, operand));
        yield PAUSE;
      }
      return except(rows, failed);
    }
    case "not":
      return except(rows, yield* evaluate(rows, filter.filter));
    case "range":
      return rows.filter((row) => matchesRanges(row, filter));
    case "text":
      return rows.filter((row) => matchesText(row.value(filter.path), filter));
    default: {
      const passed: Row[] = [];
      for (const row of rows) {
        if (yield* matchesNested(row, filter)) passed.push(row);
      }
      return passed;
    }
  }
}

/** Whether there is a row, and it matches. */
export function* matches(row: Row | undefined, filter: Filter): Task<boolean> {
  if (!row) return false;
  if (filter === ALWAYS) return true;
  const passed = yield* evaluate([row], filter);
  return passed.length > 0;
}

/** Returns `rows` without `removed`, which must be a subsequence of them. */
function except(rows: RowBatch, removed: RowBatch): RowBatch {
  let next = 0;
  return rows.filter((row) => {
    if (row !== removed[next]) return true;
    next++;
    return false;
  });
}

function matchesRanges(row: Row, { path, ranges }: RangeCondition): boolean {
  if (!path.many) return rangesContain(ranges, row.key(path));
  return row.keys(path).some((key) => rangesContain(ranges, key));
}

export function matchesText(value: Value | undefined, condition: TextMatch): boolean {
  if (typeof value !== "string") return false;
  const subject = condition.folded ? fold(value) : value;
  return subject[condition.operator](condition.text);
}

/** Evaluates a condition that applies an inner filter to other rows. */
function matchesNested(
  row: Row,
  condition: SomeCondition | RelatedCondition | AtPresentCondition,
): Task<boolean> {
  switch (condition.kind) {
    case "some":
      return matchesSome(row, condition);
    case "related":
      return matchesRelated(row, condition);
    case "atPresent":
      return matchesAtPresent(row, condition);
  }
}

function* matchesSome(row: Row, { route, filter }: SomeCondition): Task<boolean> {
  const value = valueAt(row.document, route);
  const elements = route.many && isList(value) ? value : [value];
  const holdsObjects = route.fields.at(-1)?.type.kind === "Embedded";
  if (!holdsObjects) return value !== null && elements.length > 0;
  // An embedded object is a list of its fields' values, so `isList` leaves out the nulls.
  const objects = elements.filter(isList).map((object) => row.embedded(object));
  const passed = yield* evaluate(objects, filter);
  return passed.length > 0;
}

function* matchesRelated(row: Row, condition: RelatedCondition): Task<boolean> {
  for (const key of joinKeysOf(row, condition.link)) {
    if (yield* hasMatchingTarget(row.reader, condition, key)) return true;
  }
  return false;
}

function* matchesAtPresent(row: Row, { filter }: AtPresentCondition): Task<boolean> {
  const present = row.reader.present.row(row.collection, row.id);
  return !present || (yield* matches(present, filter));
}

/** Returns the keys that the row's targets have at `link.to`. Null joins with nothing. */
export function joinKeysOf(row: Row, { from, to }: Link): Key[] {
  const keys =
    from.type.kind === to.type.kind
      ? row.keys(from)
      : row.values(from).map((value) => joinKeyOfValue(from, to, value));
  return keys.filter((key) => key !== NULL_KEY);
}

const newJoinCache = (_: Reader, __: RelatedCondition): Map<Key, boolean> => new Map();

function* hasMatchingTarget(reader: Reader, condition: RelatedCondition, key: Key): Task<boolean> {
  const cache = reader.memoize(newJoinCache, condition);
  const cached = cache.get(key);
  if (cached !== undefined) return cached;
  const target = yield* firstTarget(reader, condition.link, key, condition.filter);
  const found = target !== undefined;
  if (cache.size < MAX_CACHED_JOINS) cache.set(key, found);
  yield PAUSE;
  return found;
}

/** Returns the target with the lowest id among those that have `key` at `link.to` and match. */
export function* firstTarget(
  reader: Reader,
  { target, to }: Link,
  key: Key,
  filter: Filter,
): Task<Row | undefined> {
  if (to.name === "id") {
    const row = reader.row(target, key);
    return (yield* matches(row, filter)) ? row : undefined;
  }
  const query = queryOf(target, and([equals(to, key), filter]), [sortTerm(target.id)], 1);
  const rows = yield* take(reader.select(query), 1);
  return rows[0];
}
