/** Tests rows against filters one by one, for the conditions that no column settles. */

import type { Link } from "../../model/model.js";
import { joinKeyOfValue, valueAt } from "../../model/paths.js";
import { PAUSE, type Task } from "../../runtime/tasks.js";
import { type Key, NULL_KEY } from "../../values/keys.js";
import { rangesContain } from "../../values/ranges.js";
import { isList, type Value } from "../../values/scalars.js";
import { fold } from "../../values/text.js";
import {
  ALWAYS,
  and,
  equals,
  type Filter,
  type RelatedCondition,
  type TextMatch,
} from "../logical/filter.js";
import { sortTerm } from "../logical/order.js";
import { queryOf } from "../logical/query.js";
import { type Reader, type Row, type RowBatch, take } from "./row.js";

const TESTS_IN_A_STEP = 8;

/** The rows that match, in the same order. */
export function* evaluate(rows: RowBatch, filter: Filter): Task<RowBatch> {
  if (rows.length === 0) return rows;
  switch (filter.kind) {
    case "and": {
      let passed = rows;
      for (const [at, part] of filter.filters.entries()) {
        passed = yield* evaluate(passed, part);
        if (at % TESTS_IN_A_STEP === TESTS_IN_A_STEP - 1) yield PAUSE;
      }
      return passed;
    }
    case "or": {
      let failed = rows;
      for (const part of filter.filters) {
        failed = except(failed, yield* evaluate(failed, part));
        yield PAUSE;
      }
      return except(rows, failed);
    }
    case "not":
      return except(rows, yield* evaluate(rows, filter.filter));
    case "within": {
      const { path, ranges } = filter;
      return rows.filter((row) =>
        path.many
          ? row.keys(path).some((key) => rangesContain(ranges, key))
          : rangesContain(ranges, row.key(path)),
      );
    }
    case "text":
      return rows.filter((row) => matchesText(row.value(filter.path), filter));
    default: {
      const passed: Row[] = [];
      for (const row of rows) {
        if (yield* matchesOther(row, filter)) passed.push(row);
      }
      return passed;
    }
  }
}

export function* matches(row: Row | undefined, filter: Filter): Task<boolean> {
  return row !== undefined && (filter === ALWAYS || (yield* evaluate([row], filter)).length > 0);
}

/** `some` must be a subsequence of `rows`. */
function except(rows: RowBatch, some: RowBatch): RowBatch {
  let at = 0;
  return rows.filter((row) => row !== some[at] || ++at < 0);
}

export function matchesText(
  value: Value | undefined,
  { operator, text, folded }: TextMatch,
): boolean {
  return typeof value === "string" && (folded ? fold(value) : value)[operator](text);
}

function* matchesOther(
  row: Row,
  filter: Extract<Filter, { kind: "some" | "related" | "atPresent" }>,
): Task<boolean> {
  if (filter.kind === "atPresent") {
    const now = row.reader.present.row(row.collection, row.id);
    return !now || (yield* matches(now, filter.filter));
  }
  if (filter.kind === "related") {
    for (const key of joinKeysOf(row, filter.link)) {
      if (yield* hasTarget(row.reader, filter, key)) return true;
    }
    return false;
  }
  const value = valueAt(row.document, filter.route);
  const elements = filter.route.many && isList(value) ? value : [value];
  if (filter.route.fields.at(-1)?.type.kind !== "Embedded") {
    return value !== null && elements.length > 0;
  }
  const objects = elements.filter(isList).map((object) => row.embedded(object));
  return (yield* evaluate(objects, filter.filter)).length > 0;
}

/** The keys to look for under `link.to`. */
export function joinKeysOf(row: Row, { from, to }: Link): Key[] {
  const keys =
    from.type.kind === to.type.kind
      ? row.keys(from)
      : row.values(from).map((value) => joinKeyOfValue(from, to, value));
  return keys.filter((key) => key !== NULL_KEY);
}

const MAX_VERDICTS = 100_000;
const verdictsOf = (_: Reader, __: RelatedCondition): Map<Key, boolean> => new Map();

function* hasTarget(reader: Reader, condition: RelatedCondition, key: Key): Task<boolean> {
  const verdicts = reader.memoize(verdictsOf, condition);
  const known = verdicts.get(key);
  if (known !== undefined) return known;
  const verdict = (yield* firstTarget(reader, condition.link, key, condition.filter)) !== undefined;
  if (verdicts.size < MAX_VERDICTS) verdicts.set(key, verdict);
  yield PAUSE;
  return verdict;
}

/** The document with the lowest id that has `key` under `link.to` and matches. */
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
  return (yield* take(reader.select(query), 1))[0];
}
