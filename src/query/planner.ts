/** Chooses a plan for a query. */
import { pointOf } from "../values/ranges.js";
import {
  type Costed,
  cheapest,
  effortFor,
  othersThan,
  type Problem,
  passRate,
  shareOf,
  sizeOf,
  weigh,
} from "./estimates.js";
import { and, conjunctsOf, type Filter, within } from "./parse/filter.js";
import type { Query } from "./plan/query.js";
import type { Attempt, Gather, Plan, Walk } from "./plan.js";
import { DOCUMENT_COST } from "./reader.js";
import { fetchesFor, planSieve } from "./sieve.js";
import { intersectionOf, isRun, repeats, type Source, scanAll, scansOf, sourcesOf, subsumes } from "./sources.js";
import type { Statistics } from "./statistics.js";
import { leads, type Walkable, walkableScans } from "./walkable.js";

const MAX_BRANCHES = 64;
const MAX_BRANCHES_IN_ALL = 512;
/** A cost that needs no bettering, in multiples of √(kN). */
const CHEAP = 11;
/** A run that is short enough to probe all of, in the same unit. */
const FEW_TO_PROBE = 3;

export function choosePlan(query: Query, statistics: Statistics): Plan {
  const { collection, filter } = query;
  const scans = scansOf(collection, statistics.indexes, filter);
  const sources = sourcesOf(collection, statistics.indexes, filter, scans);
  const walkable = walkableScans(query, scans, statistics);

  // Where there is nothing to weigh, nothing is estimated.
  const unweighed = { query, statistics, sizes: new Map() };
  const ideal = walkable.find(({ scan }) => sources.every((source) => subsumes(scan, source)));
  if (ideal) return planWalk(unweighed, ideal).plan;

  const problem = weigh(query, statistics, sources);
  const gather = cheapest(gathers(problem));
  const [best] = orderedPlans(problem, walkable).sort((a, b) => a.cost - b.cost);
  if (!best) return gather.plan;
  const review = 2 * best.cost + 512;
  // The fewer rows a walk looks for, the more its cost varies. So a close call goes to a gather that is cheap enough.
  const spread = gather.cost < CHEAP * effortFor(query, statistics) ? 1 + 2 / Math.sqrt(query.want) : 1;
  if (best.cost * spread < gather.cost)
    return { kind: "attempt", plan: best.plan, budget: gather.cost, fallback: gather.plan, review };
  if ([...problem.sizes.values()].some((size) => size.exact)) return gather.plan;
  // Large sources that should have little in common may be correlated, and then a walk ends early.
  return { kind: "attempt", plan: best.plan, budget: gather.cost / 8, fallback: gather.plan, review };
}

/** Every plan that `choosePlan` could choose from. */
export function candidatePlans(query: Query, statistics: Statistics): Plan[] {
  const scans = scansOf(query.collection, statistics.indexes, query.filter);
  const problem = weigh(query, statistics, sourcesOf(query.collection, statistics.indexes, query.filter, scans));
  return [...orderedPlans(problem, walkableScans(query, scans, statistics)), ...gathers(problem)].map(
    ({ plan }) => plan,
  );
}

export function planGather(query: Query, statistics: Statistics): Costed<Gather> {
  return cheapest(gathers(weigh(query, statistics, sourcesOf(query.collection, statistics.indexes, query.filter))));
}

function gathers(problem: Problem): Costed<Gather>[] {
  const { query, statistics } = problem;
  const plan = (source: Source, reads: number, entries: number): Costed<Gather> => {
    const index = source.kind === "scan" ? source.index : undefined;
    const sorting = query.order.reduce((most, term) => Math.max(most, fetchesFor(term, index)), 0);
    const { plan: sieve, cost } = planSieve(problem, source, entries, sorting);
    return { plan: { kind: "gather", source, sieve }, cost: reads + cost };
  };
  const sources = othersThan(problem, { uses: [] });
  const options = sources.map((source) => plan(source, sizeOf(problem, source), sizeOf(problem, source)));

  const runs = sources.filter(isRun);
  if (runs.length > 1) {
    const seeks = 2 / runs.slice(0, 2).reduce((sum, run) => sum + 1 / Math.max(1, sizeOf(problem, run)), 0);
    const shared = runs.reduce((entries, run) => entries * shareOf(problem, run), statistics.documents);
    const leaps = runs.every((run) => sizeOf(problem, run) > FEW_TO_PROBE * effortFor(query, statistics));
    options.push(plan(intersectionOf(runs, leaps), seeks, shared));
  }
  if (options.length > 0) return options;
  // With nothing to narrow by, an index that holds all that is needed saves the documents.
  const everything = [query.collection.primary, ...statistics.indexes].map(scanAll).filter((scan) => !repeats(scan));
  return everything.map((scan) => plan(scan, statistics.documents, statistics.documents));
}

function planWalk(problem: Problem, { scan, depth }: Walkable): Costed<Walk> {
  const own = [...problem.sizes.keys()]
    .filter((source) => subsumes(scan, source))
    .map((source) => sizeOf(problem, source));
  const entries = Math.min(problem.statistics.documents, ...own, problem.query.want / passRate(problem, scan));
  const { plan: sieve, cost } = planSieve(problem, scan, entries, 0);
  return { plan: { kind: "walk", scan, depth, sieve }, cost: entries + cost };
}

function orderedPlans(problem: Problem, walkable: readonly Walkable[]): Costed<Attempt["plan"]>[] {
  return [...walkable.map((scan) => planWalk(problem, scan)), ...merges(problem), ...throughs(problem)];
}

/** An `in` or an `or` whose every branch has an index of its own in the query's order. */
function merges(problem: Problem): Costed<Attempt["plan"]>[] {
  const { query, statistics } = problem;
  if (branchesInAll(query.filter) > MAX_BRANCHES_IN_ALL) return [];
  const conjuncts = conjunctsOf(query.filter);
  return conjuncts.flatMap((conjunct) => {
    const parts = branchesOf(conjunct);
    if (parts.length < 2 || parts.length > MAX_BRANCHES) return [];
    const others = conjuncts.filter((other) => other !== conjunct);
    const branches = parts.map((part) => and([...others, part]));
    const served = branches.every((filter) =>
      walkableScans(query, scansOf(query.collection, statistics.indexes, filter), statistics).some(({ scan }) =>
        scan.uses.some((used) => !others.includes(used)),
      ),
    );
    const cost = (branches.length * query.want) / passRate(problem, { uses: [conjunct] });
    return served ? [{ plan: { kind: "merge", branches }, cost }] : [];
  });
}

/** How many queries a filter would become, if each branch were split again for as long as it can be. */
function branchesInAll(filter: Filter): number {
  if (filter.kind === "and") return filter.filters.reduce((product, part) => product * branchesInAll(part), 1);
  const branches = branchesOf(filter);
  if (branches.length < 2 || branches.length > MAX_BRANCHES) return 1;
  return branches.reduce((sum, branch) => sum + branchesInAll(branch), 0);
}

function branchesOf(filter: Filter): readonly Filter[] {
  if (filter.kind === "or") return filter.filters;
  if (filter.kind !== "within" || !filter.ranges.every((range) => pointOf(range) !== undefined)) return [];
  return filter.ranges.map((range) => within(filter.path, [range]));
}

function throughs(problem: Problem): Costed<Attempt["plan"]>[] {
  const { query, statistics } = problem;
  const [term] = query.order;
  const link = term?.via[0]?.link;
  if (!term || !link || !leads(statistics.indexes, link.from)) return [];
  const targets = statistics.of(link.target);
  const sorting = leads(targets.indexes, term.via[1]?.link.from ?? term.path)
    ? 0
    : targets.documents * (1 + DOCUMENT_COST);
  return [
    { plan: { kind: "through" }, cost: sorting + (DOCUMENT_COST * query.want) / passRate(problem, { uses: [] }) },
  ];
}
