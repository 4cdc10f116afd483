/** Reads an index in a query's order. */
import { partEnd, partOf, widthAt } from "../storage/btree/entries.js";
import { type Key, NULL_KEY } from "../values/keys.js";
import { ANY, beyond, intersect, NOT_NULL, ONLY_NULL, type Range, startingWith } from "../values/ranges.js";
import { Row } from "./execute/row.js";
import { select } from "./execute/select.js";
import { sortRows } from "./execute/sorting.js";
import { BATCH, type Batch, type Rows } from "./execute/tasks.js";
import { gather, pass } from "./gather.js";
import { ALWAYS, and, equals } from "./parse/filter.js";
import type { Position } from "./parse/order.js";
import { type Query, type Start, stillWanted } from "./plan/query.js";
import type { Walk } from "./plan.js";
import type { Reader } from "./reader.js";
import { entryRangesOf } from "./sources.js";

/** A run of up to this many entries is read sooner than it is leapt over. */
const SHORT_RUN = 16;

/** The entries that the index leaves tied: they start with `prefix`, and have these `keys` for the leading terms. */
interface Run {
  readonly prefix: Key;
  readonly keys: Position;
  /** Whether the last key is cut, so that the entries need not even agree on that term. */
  readonly cut: boolean;
}

export interface Progress {
  /** Whether the rows now come from the query of one run, which has a plan and a budget of its own. */
  delegated: boolean;
}

/**
 * Reads entries in batches. A run that ends within a batch is sorted in memory. A longer one becomes a query of its
 * own, with one more equality and one term less, and is planned afresh: that is how one index per field sorts by several.
 */
export function* walk(reader: Reader, query: Query, plan: Walk, progress: Progress = { delegated: false }): Rows {
  const { collection, order, start } = query;
  const { index } = plan.scan;
  const reverse = order[0]?.descending === true;
  const oneOfEachRun = query.distinct <= plan.depth && !settlesOrder(plan);
  let taken = 0;
  function* rowsOf(run: Run, from: Start | undefined): Rows {
    progress.delegated = !run.cut;
    for (const batch of settle(reader, { ...query, start: from, want: stillWanted(query, taken) }, plan, run)) {
      taken += batch.length;
      yield batch;
    }
    progress.delegated = false;
  }

  let ranges = rangesInOrder(query, plan);
  if (start) {
    const run = runAt(plan, start.position);
    const tied = run.cut || start.position.length > plan.depth;
    if (tied) yield* rowsOf(run, start);
    ranges = rangesFrom(query, plan, run, start.inclusive && !tied);
  }

  let size = Math.min(BATCH, settlesOrder(plan) ? query.want : Math.max(SHORT_RUN, query.want + 1));
  if (oneOfEachRun) size = SHORT_RUN;
  for (let range of ranges) {
    let open: Key[] = [];
    for (;;) {
      const read = reader.snapshot.entries(collection, index, range, size, reverse);
      const last = read[size - 1];
      const entries = open.length > 0 ? open.concat(read) : read;
      const lastRun = last === undefined ? undefined : runOf(plan, last);
      const unfinished = lastRun && lastRun.prefix !== last ? lastRun.prefix : undefined;
      open =
        unfinished === undefined
          ? []
          : entries.splice(entries.findLastIndex((entry) => !entry.startsWith(unfinished)) + 1);
      const whole = entries.map((entry) => Row.ofEntry(reader, collection, index, entry));
      const passed = yield* pass(reader, collection, whole, plan.sieve);
      const rows = orderRuns(query, plan, passed);
      taken += rows.length;
      yield rows;
      if (last === undefined || !lastRun) break;

      const long = open.length >= size;
      range = beyond(range, long ? lastRun.prefix : last, reverse);
      size = Math.min(2 * size, BATCH);
      if (oneOfEachRun) size = long ? 2 : Math.min(size, SHORT_RUN * Math.max(1, splitRuns(plan, whole).length));
      if (!long) continue;
      open = [];
      yield* rowsOf(lastRun, undefined);
    }
  }
}

/** Whether the index settles the order down to the id. */
export const settlesOrder = ({ scan, depth }: Walk): boolean => scan.pinned + depth > scan.index.parts.length;

/** The ranges of the first term's values and those of its nulls, in the order in which they are read. */
function stretches({ order: [first] }: Query, { scan }: Walk): { nulls: boolean; ranges: Range[] }[] {
  const both = [NOT_NULL, ONLY_NULL].map((keys) => {
    const ranges = entryRangesOf(scan, scan.ranges === ANY ? keys : intersect(scan.ranges, keys));
    return { nulls: keys === ONLY_NULL, ranges: first?.descending ? ranges.reverse() : ranges };
  });
  return first?.nullsFirst ? both.reverse() : both;
}

export const rangesInOrder = (query: Query, plan: Walk): Range[] =>
  stretches(query, plan).flatMap(({ ranges }) => ranges);

/** The ranges from `run` on. */
function rangesFrom(query: Query, plan: Walk, run: Run, inclusive: boolean): Range[] {
  const reverse = query.order[0]?.descending === true;
  const all = stretches(query, plan);
  const own = all.findIndex(({ nulls }) => nulls === (run.keys[0] === NULL_KEY));
  const { low, high } = startingWith(run.prefix);
  const edge = inclusive === reverse ? high : low;
  const clip = (range: Range): Range =>
    reverse
      ? { low: range.low, high: range.high < edge ? range.high : edge }
      : { low: range.low > edge ? range.low : edge, high: range.high };
  return all
    .slice(own)
    .flatMap(({ ranges }, at) => (at === 0 ? ranges.map(clip).filter((range) => range.low < range.high) : ranges));
}

function runAt({ scan: { index, pinned, prefix }, depth }: Walk, position: Position): Run {
  const cutAt = position.findIndex((key, at) => at < depth && key.length >= widthAt(index, pinned + at));
  const keys = position.slice(0, cutAt < 0 ? depth : cutAt + 1);
  return {
    prefix: prefix + keys.map((key, at) => key.slice(0, widthAt(index, pinned + at))).join(""),
    keys,
    cut: cutAt >= 0,
  };
}

export function runOf(plan: Walk, entry: Key): Run {
  const { index, pinned } = plan.scan;
  return runAt(
    plan,
    Array.from({ length: plan.depth }, (_, at) => partOf(index, entry, pinned + at)),
  );
}

function splitRuns(plan: Walk, rows: Batch): Row[][] {
  const runs: Row[][] = [];
  let prefix: Key | undefined;
  for (const row of rows) {
    if (prefix !== undefined && row.entry.startsWith(prefix)) runs.at(-1)?.push(row);
    else {
      runs.push([row]);
      prefix = row.entry.slice(0, runEnd(plan, row.entry));
    }
  }
  return runs;
}

/** The length of the prefix of the entry's run. */
function runEnd({ scan: { index, pinned, prefix }, depth }: Walk, entry: Key): number {
  let end = prefix.length;
  for (let at = pinned; at < pinned + depth; at++) {
    if (at === index.parts.length) return entry.length;
    const start = end;
    end = partEnd(index, entry, start);
    if (end - start >= index.width) break;
  }
  return end;
}

/** The rows of whole runs, in order. */
function orderRuns(query: Query, plan: Walk, rows: Batch): Batch {
  const runs = splitRuns(plan, rows);
  return runs.length === rows.length ? rows : runs.flatMap((run) => sortRows(run, query));
}

/** The rows of one run, in order. */
function settle(reader: Reader, query: Query, { scan, sieve }: Walk, run: Run): Rows {
  if (run.cut) {
    const source = { ...scan, prefix: run.prefix, pinned: scan.pinned + run.keys.length, ranges: ANY };
    return gather(reader, query, {
      kind: "gather",
      source,
      sieve: { ...sieve, onEntry: ALWAYS, onDocument: query.filter },
    });
  }
  const equalities = query.order.flatMap(({ path }, at) =>
    run.keys[at] === undefined ? [] : equals(path, run.keys[at]),
  );
  return select(reader, { ...query, filter: and([query.filter, ...equalities]) });
}
