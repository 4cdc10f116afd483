/** What plans are weighed by. Costs are in index entries read, and assume that fields are independent. */
import type { Query } from "./plan/query.js";
import { type Source, subsumes } from "./sources.js";
import type { Size, Statistics } from "./statistics.js";

export interface Costed<P> {
  readonly plan: P;
  readonly cost: number;
}

/** A query, with the sources that narrow it. */
export interface Problem {
  readonly query: Query;
  readonly statistics: Statistics;
  readonly sizes: ReadonlyMap<Source, Size>;
}

/** The cheaper of walking and gathering reads at most √(kN) documents, so that is all that planning may read. */
export const effortFor = ({ want }: Query, { documents }: Statistics): number =>
  Math.ceil(Math.sqrt(Math.min(want, 10_000) * documents));

export function weigh(query: Query, statistics: Statistics, sources: readonly Source[]): Problem {
  return { query, statistics, sizes: statistics.sizes(sources, effortFor(query, statistics)) };
}

export const cheapest = <P>(options: readonly Costed<P>[]): Costed<P> =>
  options.reduce((a, b) => (b.cost < a.cost ? b : a));
export const sizeOf = ({ sizes, statistics }: Problem, source: Source): number =>
  sizes.get(source)?.entries ?? statistics.documents;
export const shareOf = (problem: Problem, source: Source): number =>
  Math.min(1, Math.max(sizeOf(problem, source), 0.5) / problem.statistics.documents);

/** The sources that narrow further than `main` does, smallest first. */
export function othersThan(problem: Problem, main: Pick<Source, "uses">): Source[] {
  return [...problem.sizes.keys()]
    .filter((source) => !subsumes(main, source))
    .sort((a, b) => sizeOf(problem, a) - sizeOf(problem, b));
}

/** The share of the entries of `main` that are expected to match. */
export function passRate(problem: Problem, main: Pick<Source, "uses">): number {
  return othersThan(problem, main).reduce((rate, source) => rate * shareOf(problem, source), 1);
}
