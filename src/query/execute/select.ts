/** Runs queries: plans each, follows the plan, and changes it when it turns out to be the wrong one. */
import type { Collection, Path } from "../../model/model.js";
import { gather, matching } from "../gather.js";
import { merge } from "../merge.js";
import { type Filter, NEVER } from "../parse/filter.js";
import { termOf } from "../parse/order.js";
import { type Query, queryOf, restOf, simplify } from "../plan/query.js";
import type { Attempt, Gather, Plan } from "../plan.js";
import { choosePlan, planGather } from "../planner.js";
import type { Reader } from "../reader.js";
import { pendingSemijoins, withSemijoins } from "../semijoin.js";
import { MAX_WEIGHED, sourcesOf } from "../sources.js";
import { countUpTo, statisticsOf } from "../statistics.js";
import { walk } from "../walk.js";
import type { Row } from "./row.js";
import { positionOf } from "./sorting.js";
import { NO_ROWS, type Rows, type Task, take } from "./tasks.js";
import { through } from "./through.js";

/** The rows of a query, in order, for as long as they are taken. It knows nothing of who may read them. */
export function* select(reader: Reader, asked: Query): Rows {
  reader.snapshot.requireHistory(asked.collection);
  const semijoins = pendingSemijoins(reader, asked.collection, asked.filter);
  for (const semijoin of semijoins) yield* semijoin.advance(0);
  const query = simplify({ ...asked, filter: withSemijoins(reader, asked.filter) });
  if (query.filter === NEVER) return;
  if (query.distinct === 0 && query.order.length > 0) {
    return yield yield* take(select(reader, { ...query, distinct: query.order.length, want: 1 }), 1);
  }

  const rows = follow(reader, query, choosePlan(query, statisticsOf(reader, query.collection)));
  const rivals = semijoins.filter((semijoin) => semijoin.pending);
  if (rivals.length === 0) return yield* rows;
  const rest = yield* until(reader, query, rows, function* (spent) {
    for (const rival of rivals) yield* rival.advance(spent);
    return rivals.some((rival) => rival.result);
  });
  if (rest) yield* select(reader, rest);
}

export function follow(reader: Reader, query: Query, plan: Plan): Rows {
  switch (plan.kind) {
    case "walk":
      return walk(reader, query, plan);
    case "gather":
      return gather(reader, query, plan);
    case "merge":
      return merge(reader, query, plan);
    case "through":
      return through(reader, query);
    case "attempt":
      return attempt(reader, query, plan);
  }
}

function* attempt(reader: Reader, query: Query, plan: Attempt): Rows {
  const { collection, filter } = query;
  let { budget, fallback, review } = plan;
  let total = 0;
  const progress = { delegated: false };
  const rows = plan.plan.kind === "walk" ? walk(reader, query, plan.plan, progress) : follow(reader, query, plan.plan);
  const rest = yield* until(reader, query, rows, function* (spent) {
    total += spent;
    // A run's own fallback is narrower than this one, so it is never worth interrupting.
    if (progress.delegated) return false;
    if (total >= review && total < budget) {
      const statistics = statisticsOf(reader, collection);
      const sources = sourcesOf(collection, statistics.indexes, filter);
      for (const source of sources) {
        countUpTo(reader, collection, source, total / (4 * sources.length));
        yield NO_ROWS;
      }
      ({ plan: fallback, cost: budget } = planGather(query, statistics));
      review = 2 * total;
    }
    return total >= budget;
  });
  if (rest) yield* gather(reader, rest, fallback);
}

/** Passes `rows` on until `stop`, told what each step cost, says so. Returns what is left of the query if it did. */
function* until(
  reader: Reader,
  query: Query,
  rows: Rows,
  stop: (spent: number) => Task<boolean>,
): Generator<readonly Row[], Query | undefined, void> {
  let last: Row | undefined;
  for (let taken = 0; ; ) {
    // Other queries of the request run between steps, so each step is measured alone.
    const before = reader.spent;
    const step = rows.next();
    const spent = reader.spent - before;
    if (step.done) return undefined;
    last = step.value.at(-1) ?? last;
    taken += step.value.length;
    yield step.value;
    if (yield* stop(spent)) return last ? restOf(query, positionOf(last, query.order), taken) : query;
  }
}

/** Plans to read every match, in any order. `paths` are those that will be asked of the rows. */
function* planMatching(
  reader: Reader,
  collection: Collection,
  filter: Filter,
  paths: readonly Path[],
): Task<Gather | undefined> {
  reader.snapshot.requireHistory(collection);
  const statistics = statisticsOf(reader, collection);
  const order = paths.map((path) => termOf(path));
  const plan = (): ReturnType<typeof planGather> =>
    planGather(queryOf(collection, withSemijoins(reader, filter), order, 64), statistics);
  // The far side of a relation may cost as much as reading the near side would.
  let cost = 0;
  for (const [at, semijoin] of pendingSemijoins(reader, collection, filter).entries()) {
    if (at < MAX_WEIGHED) cost = plan().cost;
    for (let spent = 0; spent < cost && semijoin.pending; spent += 1024) yield* semijoin.advance(Math.min(1024, cost));
  }
  return withSemijoins(reader, filter) === NEVER ? undefined : plan().plan;
}

/** Each document that matches, once, in any order. */
export function* matchingRows(
  reader: Reader,
  collection: Collection,
  filter: Filter,
  paths: readonly Path[] = [],
): Rows {
  const plan = yield* planMatching(reader, collection, filter, paths);
  if (plan) yield* matching(reader, collection, plan);
}
