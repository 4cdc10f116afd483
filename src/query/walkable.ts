/** Which indexes are in a query's order. */
import type { Index, Path } from "../model/model.js";
import { isOwn, type Term } from "./parse/order.js";
import type { Query } from "./plan/query.js";
import type { Walk } from "./plan.js";
import { repeats, type Scan } from "./sources.js";
import type { Statistics } from "./statistics.js";

export type Walkable = Pick<Walk, "scan" | "depth">;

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

/** Whether documents can be found by, and read in the order of, the value at `path`. */
export const leads = (indexes: readonly Index[], path: Path): boolean =>
  path.name === "id" || indexes.some((index) => index.parts[0]?.name === path.name);
