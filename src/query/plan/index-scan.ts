/** Finds the B-tree that fits a query exactly, if one does. Every other query runs on columns. */
import type { Index } from "../../model/model.js";
import {
  entryRange,
  isExactRange,
  isTruncated,
  truncateKey,
  widthAt,
} from "../../storage/btree/entries.js";
import type { Snapshot } from "../../storage/mvcc/snapshot.js";
import { type Key, MAX_KEY, NULL_KEY } from "../../values/keys.js";
import { ALL_KEYS, intersect, type KeyRanges, singleKeyOf } from "../../values/ranges.js";
import {
  ALWAYS,
  and,
  conditionsOf,
  conjunctsOf,
  type Filter,
  isRangeOn,
} from "../logical/filter.js";
import { sortsByPath } from "../logical/order.js";
import type { Query } from "../logical/query.js";
import { splitFilter } from "./residual.js";

/** Reads the entries of `ranges`, which are in the query's order, and tests `residual` on each. */
export interface IndexScan {
  readonly index: Index;
  /** The leading parts, which the filter holds to one value each. */
  readonly prefix: Key;
  readonly ranges: KeyRanges;
  readonly reverse: boolean;
  readonly residual: Filter;
  /** Whether it asks for an id, or for the values of a unique constraint. */
  readonly isLookup: boolean;
}

/** `query` must be simplified. */
export function planIndexScan(snapshot: Snapshot, query: Query): IndexScan | undefined {
  const { collection } = query;
  const scans = [collection.primary, ...snapshot.btreesOf(collection)].flatMap(
    (index) => fitIndex(query, index) ?? [],
  );
  const lookup = scans.find(({ isLookup }) => isLookup);
  // In the past, a scan would pass over every later entry one by one.
  if (lookup || snapshot.isPast(collection) || query.distinct < query.order.length) return lookup;
  const gainsNothingFromColumns = ({ residual }: IndexScan): boolean =>
    residual === ALWAYS ||
    (conditionsOf(residual).every(({ kind }) => kind !== "related") &&
      splitFilter(snapshot, collection, residual).columns === ALWAYS);
  return scans.findLast(gainsNothingFromColumns);
}

function fitIndex(
  { collection, filter, order, start }: Query,
  index: Index,
): IndexScan | undefined {
  const conjuncts = conjunctsOf(filter);
  const settled: Filter[] = [];
  const keys: Key[] = [];
  const parts = [...index.parts, collection.id];
  const conditionAt = (at: number) =>
    conjuncts.find((one) => parts[at] !== undefined && isRangeOn(one, parts[at]));

  for (
    let condition = conditionAt(0);
    condition?.kind === "within";
    condition = conditionAt(keys.length)
  ) {
    const key = keys.length < index.parts.length ? singleKeyOf(condition.ranges) : undefined;
    if (key === undefined) break;
    keys.push(truncateKey(index, key));
    if (!isTruncated(index, key)) settled.push(condition);
  }
  const prefix = keys.join("");
  const pinned = keys.length;
  const next = conditionAt(pinned);
  const width = widthAt(index, pinned);
  const isRanged =
    next?.kind === "within" && next.ranges.every((range) => isExactRange(range, width));
  const ranges = (isRanged ? next.ranges : ALL_KEYS).map((range) =>
    entryRange(prefix, range, width),
  );
  const residual = and(
    conjuncts.filter((one) => !settled.includes(one) && !(isRanged && one === next)),
  );

  const isWhole = pinned === index.parts.length;
  if (isWhole && isRanged && singleKeyOf(next.ranges) !== undefined) {
    // One document at most, so any order is met.
    return start ? undefined : { index, prefix, ranges, reverse: false, residual, isLookup: true };
  }
  const reverse = order[0]?.descending === true;
  const isInOrder = parts.slice(pinned).every((part, at) => {
    const term = order[at];
    const isOrdered =
      term?.descending === reverse && (term.nullsFirst === reverse || part.required);
    return sortsByPath(term, part) && isOrdered && !part.many;
  });
  if (!isInOrder || start?.position.some((key) => isTruncated(index, key))) return undefined;

  const isUnique = collection.uniques.some((unique) => unique.index === index);
  const isLookup = isWhole && isUnique && keys.some((key) => key !== NULL_KEY);
  const edge =
    start && prefix + start.position.join("") + (start.inclusive === reverse ? MAX_KEY : "");
  const onward =
    edge === undefined
      ? ranges
      : intersect(ranges, [reverse ? { low: "", high: edge } : { low: edge, high: MAX_KEY }]);
  return {
    index,
    prefix,
    ranges: reverse ? onward.toReversed() : onward,
    reverse,
    residual,
    isLookup,
  };
}
