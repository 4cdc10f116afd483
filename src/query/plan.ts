import { ALWAYS, type Filter } from "./parse/filter.js";
import type { Scan, Source } from "./sources.js";

/** How to produce a query's rows in order. Every plan for a query gives the same rows, so a wrong guess costs only time. */
export type Plan = Walk | Gather | Merge | Through | Attempt;

/** Reads an index in the query's order. Entries that the index leaves tied are sorted, or planned as a query of their own. */
export interface Walk {
  readonly kind: "walk";
  readonly scan: Scan;
  /** How many leading terms of the order the index settles. */
  readonly depth: number;
  readonly sieve: Sieve;
}

/** Reads all that may match, and keeps the best. */
export interface Gather {
  readonly kind: "gather";
  readonly source: Source;
  readonly sieve: Sieve;
}

/** Runs the query once with each of these filters, and merges the rows. */
export interface Merge {
  readonly kind: "merge";
  readonly branches: readonly Filter[];
}

/** Reads the targets of the order's first link in order, and takes the documents that point at each. */
export interface Through {
  readonly kind: "through";
}

/** Follows `plan` until it has cost `budget`, then gathers the rest. */
export interface Attempt {
  readonly kind: "attempt";
  readonly plan: Walk | Merge | Through;
  readonly budget: number;
  readonly fallback: Gather;
  /** Past this cost the estimates were wrong, so the fallback and the budget are worked out again from counts. */
  readonly review: number;
}

/** The rest of a filter, cheapest tests first. */
export interface Sieve {
  readonly onEntry: Filter;
  /** The id must be in each of these. A run is probed, and a source that is `held` is first read whole. */
  readonly onIds: readonly { readonly source: Source; readonly held: boolean }[];
  readonly onDocument: Filter;
}

export const passesAll = ({ onEntry, onIds, onDocument }: Sieve): boolean =>
  onEntry === ALWAYS && onIds.length === 0 && onDocument === ALWAYS;
