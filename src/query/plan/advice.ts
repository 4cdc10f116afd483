/** Whether a query has to scan, and which indexes would save that. It goes by the schema alone, never by the data. */
import type { Collection, Index, Path, Route } from "../../model/model.js";
import { nestedIn } from "../../model/paths.js";
import type { Snapshot } from "../../storage/mvcc/snapshot.js";
import { SortieError } from "../../values/errors.js";
import { singleKeyOf } from "../../values/ranges.js";
import {
  ALWAYS,
  conjunctsOf,
  disjunctsOf,
  type Filter,
  NEVER,
  type RangeCondition,
  type TextMatch,
} from "../logical/filter.js";
import type { Order, SortTerm } from "../logical/order.js";

export interface QueryOutline {
  readonly collection: Collection;
  readonly filter: Filter;
  readonly order: Order;
}

type Indexes = (collection: Collection) => readonly Index[];

/** Whether an index starts with `path`. */
const leads = (indexes: readonly Index[], path: Path): boolean =>
  path.name === "id" || indexes.some((index) => index.parts[0]?.name === path.name);

/** The comparisons and text matches that every match meets, those within its embedded objects too. */
function comparisonsIn(filter: Filter, outer?: Route): (RangeCondition | TextMatch)[] {
  return conjunctsOf(filter).flatMap((part) => {
    if (part.kind === "some") return comparisonsIn(part.filter, nestedIn(outer, part.route));
    return part.kind === "within" || part.kind === "text"
      ? { ...part, path: nestedIn(outer, part.path) }
      : [];
  });
}

function scans(indexes: Indexes, { collection, filter, order: [first] }: QueryOutline): boolean {
  if (filter !== ALWAYS) return !narrows(indexes, collection, filter);
  return (
    first !== undefined &&
    stepsOf(collection, first).some((step) => !leads(indexes(step.collection), step.path))
  );
}

function narrows(indexes: Indexes, collection: Collection, filter: Filter): boolean {
  if (
    filter === NEVER ||
    comparisonsIn(filter).some(({ path }) => leads(indexes(collection), path))
  ) {
    return true;
  }
  return conjunctsOf(filter).some((conjunct) => {
    if (conjunct.kind === "or") {
      return conjunct.filters.every((branch) => narrows(indexes, collection, branch));
    }
    if (conjunct.kind !== "related" || !leads(indexes(collection), conjunct.link.from)) {
      return false;
    }
    return !scans(indexes, {
      collection: conjunct.link.target,
      filter: conjunct.filter,
      order: [],
    });
  });
}

/** The paths by which a term's documents are found, from the query's collection to the field itself. */
function stepsOf(
  collection: Collection,
  { via, path }: SortTerm,
): { collection: Collection; path: Path }[] {
  const collections = [collection, ...via.map(({ link }) => link.target)];
  return collections.map((holder, at) => ({
    collection: holder,
    path: via[at]?.link.from ?? path,
  }));
}

const directiveFor = (collection: Collection, path: Path): string =>
  `extend type ${collection.name} @index(${path.many ? "terms" : "values"}: ["${path.name}"])`;

const declared: Indexes = (collection) => collection.indexes;

/** Lines to add to the schema. */
export function adviceFor(query: QueryOutline): string[] {
  return [...new Set([...filterAdvice(query.collection, query.filter), ...orderAdvice(query)])];
}

function filterAdvice(collection: Collection, filter: Filter): string[] {
  if (narrows(declared, collection, filter)) return [];
  const unindexed = (path: Path): string[] =>
    leads(collection.indexes, path) ? [] : [directiveFor(collection, path)];
  return conjunctsOf(filter).flatMap((conjunct) => {
    if (conjunct.kind === "or") {
      return disjunctsOf(conjunct).flatMap((branch) => filterAdvice(collection, branch));
    }
    if (conjunct.kind === "related") {
      return [
        ...unindexed(conjunct.link.from),
        ...filterAdvice(conjunct.link.target, conjunct.filter),
      ];
    }
    return comparisonsIn(conjunct).flatMap(({ path }) => unindexed(path));
  });
}

function orderAdvice({ collection, filter, order }: QueryOutline): string[] {
  const equalities = comparisonsIn(filter).filter(
    (one) => one.kind === "within" && singleKeyOf(one.ranges) !== undefined,
  );
  const fixed = new Set(equalities.map(({ path }) => path.name));
  return order.flatMap((term) => {
    const { name } = term.path;
    const isOwn = term.via.length === 0;
    // Once the id or a unique field is fixed, there are no ties left to sort.
    const single =
      fixed.has("id") ||
      collection.uniques.some(({ paths }) =>
        paths.every((path) => path.required && fixed.has(path.name)),
      );
    const compound = collection.indexes.some(
      ({ parts }) => parts.find((part) => !fixed.has(part.name))?.name === name,
    );
    const served = single || (isOwn && (compound || fixed.has(name)));
    if (isOwn) fixed.add(name);
    const steps = served
      ? []
      : stepsOf(collection, term).filter((step) => !leads(step.collection.indexes, step.path));
    return steps.map((step) => directiveFor(step.collection, step.path));
  });
}

/** Refuses a query that would scan a collection to filter or to sort. */
export function requireIndex(snapshot: Snapshot, query: QueryOutline): void {
  if (!scans((collection) => snapshot.indexesOf(collection), query)) return;
  const advice = adviceFor(query);
  let remedy = "No index can serve its filter. Add a comparison on a field that has an @index.";
  if (!scans(declared, query)) {
    remedy =
      "Its @index is not ready for this state. Try again when it is built, at the present time.";
  } else if (advice.length > 0) {
    remedy = `Add to the schema: ${advice.join(" ")}`;
  }
  throw new SortieError(
    "NO_INDEX",
    `This query would scan all of ${query.collection.name}, which strict mode refuses. ${remedy}`,
  );
}
