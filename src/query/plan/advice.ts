/**
 * The index advisor: whether a query needs a full scan, and which indexes would avoid that. It
 * serves `explain`, the log and strict mode. It goes by the schema alone and never by the data, so
 * a query that strict mode accepts is still accepted when the collection has grown.
 */
import type { Collection, Index, Path, Route } from "../../model/model.js";
import { nestedIn } from "../../model/paths.js";
import type { Snapshot } from "../../storage/mvcc/snapshot.js";
import { SortieError } from "../../values/errors.js";
import { singleKeyOf } from "../../values/ranges.js";
import {
  ALWAYS,
  conjunctsOf,
  type Filter,
  NEVER,
  type RangeCondition,
  type TextMatch,
} from "../logical/filter.js";
import type { Order, SortTerm } from "../logical/order.js";

/** As much of a query or a selection as the advisor needs. */
export interface QueryOutline {
  readonly collection: Collection;
  readonly filter: Filter;
  readonly order: Order;
}

/** Returns the indexes to count on: either all that are declared, or only those that are ready. */
type IndexesOf = (collection: Collection) => readonly Index[];

const declaredIndexes: IndexesOf = (collection) => collection.indexes;

/** Throws NO_INDEX if the query needs a full scan to filter or to sort. This is strict mode. */
export function requireIndex(snapshot: Snapshot, query: QueryOutline): void {
  if (!needsFullScan((collection) => snapshot.indexesOf(collection), query)) return;
  throw new SortieError(
    "NO_INDEX",
    `This query would scan all of ${query.collection.name}, which strict mode refuses. ` +
      remedyFor(query),
  );
}

function remedyFor(query: QueryOutline): string {
  if (!needsFullScan(declaredIndexes, query)) {
    return (
      "Its @index is not ready for this state. " +
      "Try again when it is built, at the present time."
    );
  }
  const advice = adviceFor(query);
  if (advice.length > 0) return `Add to the schema: ${advice.join(" ")}`;
  return "No index can serve its filter. Add a comparison on a field that has an @index.";
}

/** A query with a filter needs an index for that. One without needs it for its first sort term. */
function needsFullScan(indexesOf: IndexesOf, { collection, filter, order }: QueryOutline): boolean {
  if (filter !== ALWAYS) return !indexNarrows(indexesOf, collection, filter);
  const [term] = order;
  if (!term) return false;
  const hops = hopsOf(collection, term);
  return hops.some((hop) => !leadsIndex(hop.path, indexesOf(hop.collection)));
}

/** Whether an index can find a superset of the matches without a full scan. */
function indexNarrows(indexesOf: IndexesOf, collection: Collection, filter: Filter): boolean {
  if (filter === NEVER) return true;
  const comparisons = requiredComparisons(filter);
  if (comparisons.some(({ path }) => leadsIndex(path, indexesOf(collection)))) return true;
  return conjunctsOf(filter).some((conjunct) => {
    if (conjunct.kind === "or") {
      return conjunct.filters.every((branch) => indexNarrows(indexesOf, collection, branch));
    }
    if (conjunct.kind !== "related") return false;
    // A semijoin needs an index on the join field, and one for any filter on the targets.
    const { from, target } = conjunct.link;
    if (!leadsIndex(from, indexesOf(collection))) return false;
    return conjunct.filter === ALWAYS || indexNarrows(indexesOf, target, conjunct.filter);
  });
}

/** Whether `path` is the id, or the first part of one of `indexes`. */
const leadsIndex = (path: Path, indexes: readonly Index[]): boolean =>
  path.name === "id" || indexes.some((index) => index.parts[0]?.name === path.name);

/** Returns the comparisons and text matches that every match passes, in embedded objects too. */
function requiredComparisons(filter: Filter, outer?: Route): (RangeCondition | TextMatch)[] {
  return conjunctsOf(filter).flatMap((conjunct) => {
    if (conjunct.kind === "some") {
      return requiredComparisons(conjunct.filter, nestedIn(outer, conjunct.route));
    }
    if (conjunct.kind !== "range" && conjunct.kind !== "text") return [];
    return { ...conjunct, path: nestedIn(outer, conjunct.path) };
  });
}

/** A field that a sort term reads, and the collection that has it. */
interface Hop {
  readonly collection: Collection;
  readonly path: Path;
}

/** Returns the field at which each join of a term starts, and last the sort field itself. */
function hopsOf(root: Collection, { via, path }: SortTerm): Hop[] {
  const collections = [root, ...via.map(({ link }) => link.target)];
  return collections.map((collection, depth) => ({
    collection,
    path: via[depth]?.link.from ?? path,
  }));
}

/** Returns the lines of schema that would declare the indexes that the query lacks. */
export function adviceFor(query: QueryOutline): string[] {
  return [...new Set([...filterAdvice(query.collection, query.filter), ...orderAdvice(query)])];
}

/** Returns the line that declares an index on `path`, or no line if it already leads one. */
function pathAdvice(collection: Collection, path: Path): string[] {
  if (leadsIndex(path, collection.indexes)) return [];
  const argument = path.many ? "terms" : "values";
  return [`extend type ${collection.name} @index(${argument}: ["${path.name}"])`];
}

function filterAdvice(collection: Collection, filter: Filter): string[] {
  if (indexNarrows(declaredIndexes, collection, filter)) return [];
  return conjunctsOf(filter).flatMap((conjunct) => {
    if (conjunct.kind === "or") {
      return conjunct.filters.flatMap((branch) => filterAdvice(collection, branch));
    }
    if (conjunct.kind === "related") {
      const { from, target } = conjunct.link;
      return [...pathAdvice(collection, from), ...filterAdvice(target, conjunct.filter)];
    }
    return requiredComparisons(conjunct).flatMap(({ path }) => pathAdvice(collection, path));
  });
}

function orderAdvice({ collection, filter, order }: QueryOutline): string[] {
  const equalities = requiredComparisons(filter).filter(
    (condition) => condition.kind === "range" && singleKeyOf(condition.ranges) !== undefined,
  );
  // A term sorts only rows that tie on these paths: the filter's equalities and the earlier terms.
  const fixed = new Set(equalities.map(({ path }) => path.name));
  const advice: string[] = [];
  for (const term of order) {
    if (identifiesDocument(collection, fixed)) break;
    if (term.via.length === 0) {
      const { name } = term.path;
      const isServed = fixed.has(name) || continuesIndex(collection, fixed, name);
      fixed.add(name);
      if (isServed) continue;
    }
    advice.push(...hopsOf(collection, term).flatMap((hop) => pathAdvice(hop.collection, hop.path)));
  }
  return advice;
}

/** Whether no two documents can tie on all of the `fixed` paths, which leaves nothing to sort. */
function identifiesDocument({ uniques }: Collection, fixed: ReadonlySet<string>): boolean {
  if (fixed.has("id")) return true;
  return uniques.some(({ paths }) => paths.every((path) => path.required && fixed.has(path.name)));
}

/** Whether some index has `name` as the first of its parts that is not fixed. */
function continuesIndex(
  { indexes }: Collection,
  fixed: ReadonlySet<string>,
  name: string,
): boolean {
  return indexes.some(({ parts }) => parts.find((part) => !fixed.has(part.name))?.name === name);
}
