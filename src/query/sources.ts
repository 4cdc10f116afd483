/** Which parts of which indexes hold the documents that a filter matches. */
import type { Collection, Index, Path, Route } from "../model/model.js";
import { under } from "../model/paths.js";
import { cut, entryRange, isCut, isExact, widthAt } from "../storage/btree/entries.js";
import type { Key } from "../values/keys.js";
import { ANY, onlyKey, type Range, type Ranges } from "../values/ranges.js";
import { conjunctsOf, type Filter } from "./parse/filter.js";

/** Entries that include those of every document that matches. */
export type Source =
  Scan | Intersection | (Narrowing & { readonly kind: "union"; readonly sources: readonly Source[] });

interface Narrowing {
  /** The conjuncts of the filter that narrow it. */
  readonly uses: readonly Filter[];
  /** Those of them that every entry is sure to meet. */
  readonly settles: readonly Filter[];
}

/** The entries whose first `pinned` parts are `prefix`, and whose next part, which may be the id, lies in `ranges`. */
export interface Scan extends Narrowing {
  readonly kind: "scan";
  readonly index: Index;
  readonly pinned: number;
  readonly prefix: Key;
  readonly ranges: Ranges;
}

export interface Intersection extends Narrowing {
  readonly kind: "intersection";
  /** Two or more, sparsest first. */
  readonly runs: readonly Scan[];
  /** Whether to leapfrog, which reads as little as half of what probing does, but takes several times as long. */
  readonly leaps: boolean;
}

/** What a conjunct says of the values at one path. */
export interface Condition {
  readonly conjunct: Filter;
  readonly path: Path;
  readonly ranges: Ranges;
  /** False if the conjunct asks for more. */
  readonly whole: boolean;
}

/** How many conditions of one kind may narrow a query. Any more are only tested, so that planning stays short. */
export const MAX_WEIGHED = 8;

export const scanAll = (index: Index): Scan => ({
  kind: "scan",
  index,
  pinned: 0,
  prefix: "",
  ranges: ANY,
  uses: [],
  settles: [],
});

/** A run is all the entries of one value. They are in id order, so a run can be probed and intersected. */
export const isRun = (source: Source): source is Scan =>
  source.kind === "scan" && source.pinned > 0 && source.pinned === source.index.parts.length && source.ranges === ANY;

/** Whether one document can have several of its entries. */
export function repeats(source: Source): boolean {
  if (source.kind !== "scan") return source.kind === "union";
  return source.index.parts.some((part, at) => part.many && at >= source.pinned);
}

export function entryRangesOf({ index, pinned, prefix }: Scan, ranges: Ranges): Range[] {
  const entries: Range[] = [];
  for (const range of ranges) {
    const next = entryRange(prefix, range, widthAt(index, pinned));
    const last = entries.at(-1);
    // Ranges that differ only past the cut overlap.
    if (last && next.low <= last.high)
      entries[entries.length - 1] = { low: last.low, high: next.high > last.high ? next.high : last.high };
    else entries.push(next);
  }
  return entries;
}

export function conditionsOnPaths(filter: Filter, outer?: Route, owner?: Filter): Condition[] {
  const conditions: Condition[] = [];
  for (const part of conjunctsOf(filter)) {
    const conjunct = owner ?? part;
    if (part.kind === "within")
      conditions.push({ conjunct, path: under(outer, part.path), ranges: part.ranges, whole: !owner });
    if (part.kind === "some") conditions.push(...conditionsOnPaths(part.filter, under(outer, part.route), conjunct));
  }
  return conditions;
}

/** For each index, the narrowest scans that the filter allows. */
export function scansOf(collection: Collection, indexes: readonly Index[], filter: Filter): Scan[] {
  const conditions = conditionsOnPaths(filter);
  const scans: Scan[] = [];
  const narrow = (scan: Scan): void => {
    const { index, pinned, prefix } = scan;
    const part = index.parts[pinned] ?? collection.id;
    const fitting = conditions.filter(({ path }) => path.name === part.name);
    if (fitting.length === 0) scans.push(scan);
    for (const { conjunct, ranges, whole } of fitting.slice(0, MAX_WEIGHED)) {
      const key = pinned < index.parts.length ? onlyKey(ranges) : undefined;
      const exact =
        key === undefined ? ranges.every((range) => isExact(range, widthAt(index, pinned))) : !isCut(index, key);
      const uses = [...scan.uses, conjunct];
      const settles = whole && exact ? [...scan.settles, conjunct] : scan.settles;
      if (key === undefined) scans.push({ kind: "scan", index, pinned, prefix, ranges, uses, settles });
      else
        narrow({
          kind: "scan",
          index,
          pinned: pinned + 1,
          prefix: prefix + cut(index, key),
          ranges: ANY,
          uses,
          settles,
        });
    }
  };
  for (const index of [collection.primary, ...indexes]) narrow(scanAll(index));
  return scans;
}

export const subsumes = (a: Pick<Source, "uses">, b: Source): boolean =>
  b.uses.every((conjunct) => a.uses.includes(conjunct));

/** The sources that narrow the filter, less those that another one outdoes. */
export function sourcesOf(
  collection: Collection,
  indexes: readonly Index[],
  filter: Filter,
  scans = scansOf(collection, indexes, filter),
): Source[] {
  const narrowing = scans.filter((scan) => scan.uses.length > 0);
  narrowing.sort((a, b) => b.uses.length - a.uses.length || a.index.parts.length - b.index.parts.length);
  const sources: Source[] = narrowing.filter(
    (scan, at) => !narrowing.slice(0, at).some((better) => subsumes(better, scan)),
  );

  const alternatives = conjunctsOf(filter).filter((conjunct) => conjunct.kind === "or");
  for (const conjunct of alternatives.slice(0, MAX_WEIGHED)) {
    const branches = conjunct.filters.flatMap((branch) => sourcesOf(collection, indexes, branch).slice(0, 1));
    if (branches.length < conjunct.filters.length) continue;
    const exact = conjunct.filters.every((branch, at) =>
      conjunctsOf(branch).every((part) => branches[at]?.settles.includes(part)),
    );
    sources.push({ kind: "union", sources: branches, uses: [conjunct], settles: exact ? [conjunct] : [] });
  }
  return sources;
}

export function intersectionOf(runs: readonly Scan[], leaps: boolean): Source {
  return {
    kind: "intersection",
    runs,
    leaps,
    uses: runs.flatMap((run) => run.uses),
    settles: runs.flatMap((run) => run.settles),
  };
}

export function indexesIn(source: Source): Index[] {
  if (source.kind === "scan") return [source.index];
  return (source.kind === "union" ? source.sources : source.runs).flatMap(indexesIn);
}
