/** Plans how each condition is tested: on an entry, on another index or, last of all, on the document. */
import type { Index, Path } from "../model/model.js";
import { type Costed, othersThan, type Problem, shareOf, sizeOf } from "./estimates.js";
import { ALWAYS, and, conditionsOf, conjunctsOf, type Filter } from "./parse/filter.js";
import type { Term } from "./parse/order.js";
import type { Sieve } from "./plan.js";
import { DOCUMENT_COST } from "./reader.js";
import { isRun, type Source } from "./sources.js";

/** The most ids that are held as a set. */
const MAX_HELD = 100_000;

const holds = (index: Index | undefined, path: Path): boolean =>
  path.name === "id" || (!path.many && index !== undefined && index.parts.some((part) => part.name === path.name));

/** Whether an entry of `index` is enough to test `filter`. */
export const isOnEntry = (index: Index | undefined, filter: Filter): boolean =>
  conditionsOf(filter).every((part) => (part.kind === "within" || part.kind === "text") && holds(index, part.path));

/** How many documents are fetched to learn a term's value from an entry of `index`. */
export const fetchesFor = ({ via, path }: Term, index: Index | undefined): number =>
  via.length + Number(!holds(index, via[0]?.link.from ?? path));

/** Plans the tests that `main` leaves to do on its `entries`. Sorting a row takes `sorting` documents. */
export function planSieve(problem: Problem, main: Source, entries: number, sorting: number): Costed<Sieve> {
  const index = main.kind === "scan" ? main.index : undefined;
  let rest = conjunctsOf(problem.query.filter).filter((conjunct) => !main.settles.includes(conjunct));
  const onEntry = rest.filter((conjunct) => isOnEntry(index, conjunct));
  rest = rest.filter((conjunct) => !isOnEntry(index, conjunct));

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
