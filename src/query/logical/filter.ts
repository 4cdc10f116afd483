import type { Link, Path, Route } from "../../model/model.js";
import type { Key } from "../../values/keys.js";
import { ALL_KEYS, complement, type KeyRanges, prefixRange, unionOf } from "../../values/ranges.js";

/**
 * A condition on a document, true or false for every one. The API, the library, access rules, bulk writes and
 * subscriptions all use this type. Make filters with the functions below, which keep them in a normal form.
 */
export type Filter =
  | { readonly kind: "and"; readonly filters: readonly Filter[] }
  | { readonly kind: "or"; readonly filters: readonly Filter[] }
  | { readonly kind: "not"; readonly filter: Filter }
  | RangeCondition
  | TextMatch
  /** An embedded object, or an element of a list, exists and matches. */
  | { readonly kind: "some"; readonly route: Route; readonly filter: Filter }
  | RelatedCondition
  /** The document matches as it is at present, whatever state is being read, or it is gone. */
  | { readonly kind: "atPresent"; readonly filter: Filter };

/** The key of a value at `path` lies in `ranges`. Every comparison is one of these. */
export interface RangeCondition {
  readonly kind: "within";
  readonly path: Path;
  readonly ranges: KeyRanges;
}

export interface TextMatch {
  readonly kind: "text";
  readonly path: Path;
  readonly operator: "startsWith" | "endsWith" | "includes";
  readonly text: string;
  /** Whether `text` is a fold, to be compared with the value's. */
  readonly folded: boolean;
}

/** A document that `link` leads to exists and matches. */
export interface RelatedCondition {
  readonly kind: "related";
  readonly link: Link;
  readonly filter: Filter;
}

export const ALWAYS: Filter = { kind: "and", filters: [] };
export const NEVER: Filter = { kind: "or", filters: [] };

export const conjunctsOf = (filter: Filter): readonly Filter[] =>
  filter.kind === "and" ? filter.filters : [filter];
export const disjunctsOf = (filter: Filter): readonly Filter[] =>
  filter.kind === "or" ? filter.filters : [filter];

export function inRanges(path: Path, ranges: KeyRanges): Filter {
  const [first] = ranges;
  if (!first) return NEVER;
  return first.low === "" && first.high === ALL_KEYS[0]?.high
    ? ALWAYS
    : { kind: "within", path, ranges };
}

export const equals = (path: Path, key: Key): Filter => inRanges(path, [prefixRange(key)]);
export const oneOf = (path: Path, keys: readonly Key[]): Filter =>
  inRanges(path, unionOf(keys.map(prefixRange)));

export const some = (route: Route, filter: Filter): Filter =>
  filter === NEVER ? NEVER : { kind: "some", route, filter };
export const related = (link: Link, filter: Filter): Filter =>
  filter === NEVER ? NEVER : { kind: "related", link, filter };

export function and(filters: readonly Filter[]): Filter {
  const parts = joinByPath(filters, "and");
  if (parts.includes(NEVER)) return NEVER;
  return parts.length > 1 ? { kind: "and", filters: parts } : (parts[0] ?? ALWAYS);
}

export function or(filters: readonly Filter[]): Filter {
  const parts = joinByPath(filters, "or");
  if (parts.includes(ALWAYS)) return ALWAYS;
  return parts.length > 1 ? { kind: "or", filters: parts } : (parts[0] ?? NEVER);
}

/** The parts of an `and` or an `or`, with the comparisons of each path made into one. */
function joinByPath(filters: readonly Filter[], kind: "and" | "or"): Filter[] {
  const parts: Filter[] = [];
  for (const filter of filters) {
    for (const part of filter.kind === kind ? filter.filters : [filter]) parts.push(part);
  }
  if (parts.length < 2) return parts;

  const byPath = new Map<string, [RangeCondition, ...RangeCondition[]]>();
  const others: Filter[] = [];
  for (const part of parts) {
    // Two conditions on a list may be met by different elements, so they stay apart.
    if (part.kind !== "within" || (kind === "and" && part.path.many)) others.push(part);
    else if (!byPath.get(part.path.name)?.push(part)) byPath.set(part.path.name, [part]);
  }
  const joined = [...byPath.values()].map(([first, ...rest]) => {
    if (rest.length === 0) return first;
    const all = [first, ...rest].map(({ ranges }) => ranges);
    return inRanges(
      first.path,
      kind === "or" ? unionOf(all.flat()) : complement(unionOf(all.flatMap(complement))),
    );
  });
  return [...joined, ...others];
}

export function not(filter: Filter): Filter {
  if (filter.kind === "and") return or(filter.filters.map(not));
  if (filter.kind === "or") return and(filter.filters.map(not));
  if (filter.kind === "not") return filter.filter;
  if (filter.kind === "within" && !filter.path.many) {
    return inRanges(filter.path, complement(filter.ranges));
  }
  return { kind: "not", filter };
}

export const isRangeOn = (filter: Filter, path: Path): filter is RangeCondition =>
  filter.kind === "within" && filter.path.name === path.name;

/** `filter` with each condition under its `and`, `or` and `not` replaced. Whatever is unchanged keeps its identity. */
export function mapConditions(filter: Filter, replace: (condition: Filter) => Filter): Filter {
  if (filter.kind === "not") {
    const inner = mapConditions(filter.filter, replace);
    return inner === filter.filter ? filter : not(inner);
  }
  if (filter.kind !== "and" && filter.kind !== "or") return replace(filter);
  const parts = filter.filters.map((part) => mapConditions(part, replace));
  if (parts.every((part, at) => part === filter.filters[at])) return filter;
  return filter.kind === "and" ? and(parts) : or(parts);
}

/** The conditions under the `and`, `or` and `not` of `filter`. */
export function conditionsOf(filter: Filter): Filter[] {
  if (filter.kind === "not") return conditionsOf(filter.filter);
  return filter.kind === "and" || filter.kind === "or"
    ? filter.filters.flatMap(conditionsOf)
    : [filter];
}
