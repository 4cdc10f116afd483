/** Chooses a plan. Costs are in index entries read, and assume that fields are independent. */
import type { Index, Path } from "../model/model.js";
import { pointOf } from "../values/ranges.js";
import { ALWAYS, and, conditionsOf, conjunctsOf, type Filter, within } from "./filter.js";
import { isOwn, type Term } from "./order.js";
import type { Attempt, Gather, Plan, Sieve, Walk } from "./plan.js";
import type { Query } from "./query.js";
import { DOCUMENT_COST } from "./reader.js";
import {
  intersectionOf,
  isRun,
  repeats,
  type Scan,
  type Source,
  scanAll,
  scansOf,
  sourcesOf,
  subsumes,
} from "./sources.js";
import type { Size, Statistics } from "./statistics.js";

interface Costed<P> {
  readonly plan: P;
  readonly cost: number;
}

/** A query, with the sources that narrow it. */
interface Problem {
  readonly query: Query;
  readonly statistics: Statistics;
  readonly sizes: ReadonlyMap<Source, Size>;
}

const MAX_BRANCHES = 64;
const MAX_HELD = 100_000;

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
  if (best.cost < gather.cost)
    return { kind: "attempt", plan: best.plan, budget: gather.cost, fallback: gather.plan, review };
  if ([...problem.sizes.values()].some((size) => size.exact)) return gather.plan;
  // Large sources that should have little in common may be correlated, and then a walk ends early.
  return { kind: "attempt", plan: best.plan, budget: gather.cost / 4, fallback: gather.plan, review };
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

/** The cheaper of walking and gathering reads at most √(kN) documents, so that is all that planning may read. */
function weigh(query: Query, statistics: Statistics, sources: readonly Source[]): Problem {
  const effort = Math.ceil(Math.sqrt(Math.min(query.want, 10_000) * statistics.documents));
  return { query, statistics, sizes: statistics.sizes(sources, effort) };
}

const cheapest = <P>(options: readonly Costed<P>[]): Costed<P> => options.reduce((a, b) => (b.cost < a.cost ? b : a));
const sizeOf = ({ sizes, statistics }: Problem, source: Source): number =>
  sizes.get(source)?.entries ?? statistics.documents;
const shareOf = (problem: Problem, source: Source): number =>
  Math.min(1, Math.max(sizeOf(problem, source), 0.5) / problem.statistics.documents);

/** The sources that narrow further than `main` does, smallest first. */
function othersThan(problem: Problem, main: Pick<Source, "uses">): Source[] {
  return [...problem.sizes.keys()]
    .filter((source) => !subsumes(main, source))
    .sort((a, b) => sizeOf(problem, a) - sizeOf(problem, b));
}

/** The share of the entries of `main` that are expected to match. */
function passRate(problem: Problem, main: Pick<Source, "uses">): number {
  return othersThan(problem, main).reduce((rate, source) => rate * shareOf(problem, source), 1);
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
    const seeks = runs.length / runs.reduce((sum, run) => sum + 1 / Math.max(1, sizeOf(problem, run)), 0);
    const shared = runs.reduce((entries, run) => entries * shareOf(problem, run), statistics.documents);
    options.push(plan(intersectionOf(runs), seeks, shared));
  }
  if (options.length > 0) return options;
  // With nothing to narrow by, an index that holds all that is needed saves the documents.
  const everything = [query.collection.primary, ...statistics.indexes].map(scanAll).filter((scan) => !repeats(scan));
  return everything.map((scan) => plan(scan, statistics.documents, statistics.documents));
}

const holds = (index: Index | undefined, path: Path): boolean =>
  path.name === "id" || (!path.many && index !== undefined && index.parts.some((part) => part.name === path.name));

/** How many documents are fetched to learn a term's value from an entry of `index`. */
const fetchesFor = ({ via, path }: Term, index: Index | undefined): number =>
  via.length + Number(!holds(index, via[0]?.link.from ?? path));

/** Plans the tests that `main` leaves to do on its `entries`. Sorting a row takes `sorting` documents. */
function planSieve(problem: Problem, main: Source, entries: number, sorting: number): Costed<Sieve> {
  const index = main.kind === "scan" ? main.index : undefined;
  const isOnEntry = (filter: Filter): boolean =>
    conditionsOf(filter).every((part) => (part.kind === "within" || part.kind === "text") && holds(index, part.path));

  let rest = conjunctsOf(problem.query.filter).filter((conjunct) => !main.settles.includes(conjunct));
  const onEntry = rest.filter(isOnEntry);
  rest = rest.filter((conjunct) => !onEntry.includes(conjunct));

  const onIds: Sieve["onIds"][number][] = [];
  let [left, cost] = [entries, 0];
  for (const source of othersThan(problem, main)) {
    const size = sizeOf(problem, source);
    // An entry of a set is read in a fraction of the time of a probe or a document.
    const held = problem.sizes.get(source)?.exact === true && size <= Math.min(4 * left, MAX_HELD);
    if (source.uses.some((conjunct) => rest.includes(conjunct))) {
      if (!held && !isRun(source)) continue;
      onIds.push({ source, held });
      cost += held ? Math.min(size, left) : left;
      rest = rest.filter((conjunct) => !source.settles.includes(conjunct));
    }
    left *= shareOf(problem, source);
  }
  const sieve = { onEntry: and(onEntry), onIds, onDocument: and(rest) };
  return { plan: sieve, cost: cost + left * DOCUMENT_COST * Math.max(sorting, Number(sieve.onDocument !== ALWAYS)) };
}

type Walkable = Pick<Walk, "scan" | "depth">;

/** The scans that are in the query's order, those that hold most of its terms first. */
export function walkableScans(
  { collection, order, distinct }: Query,
  scans: readonly Scan[],
  { past }: Pick<Statistics, "past">,
): Walkable[] {
  const [first] = order;
  const walkable: (Walkable & { fit: number })[] = [];
  for (const scan of scans) {
    const { parts } = scan.index;
    let fit = 0;
    while (scan.pinned + fit <= parts.length && isOwn(order[fit], parts[scan.pinned + fit] ?? collection.id)) fit++;
    if (!first || fit === 0 || repeats(scan)) continue;
    // Only the first term can have its nulls elsewhere than the index has them: that takes one more seek.
    const follows = ({ path, descending, nullsFirst }: Term): boolean =>
      descending === first.descending && (nullsFirst === descending || (path.required && !past));
    const strays = order.findIndex((term, at) => at > 0 && !follows(term));
    walkable.push({ scan, fit, depth: Math.min(fit, distinct, strays < 0 ? fit : strays) });
  }
  return walkable.sort((a, b) => b.fit - a.fit || b.scan.uses.length - a.scan.uses.length);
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

/** Whether documents can be found by, and read in the order of, the value at `path`. */
export const leads = (indexes: readonly Index[], path: Path): boolean =>
  path.name === "id" || indexes.some((index) => index.parts[0]?.name === path.name);
