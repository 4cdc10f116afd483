/** How many entries a source has. Nothing is stored for this: it is learnt by skipping a bounded distance into indexes. */
import type { Collection, Index } from "../model/model.js";
import { END, type Key } from "../values/keys.js";
import { beyond, type Range, type Ranges } from "../values/ranges.js";
import type { Reader } from "./reader.js";
import { entryRangesOf, isRun, type Scan, type Source } from "./sources.js";

export interface Size {
  readonly entries: number;
  readonly exact: boolean;
}

/** All that the planner knows of the data. */
export interface Statistics {
  readonly documents: number;
  readonly indexes: readonly Index[];
  /** Whether old versions are read, which may lack a value that is required now. */
  readonly past: boolean;
  /** Reads about `effort` entries for each source. */
  sizes(sources: readonly Source[], effort: number): Map<Source, Size>;
  of(collection: Collection): Statistics;
}

/** A source this small, or an eighth of the effort, is read without asking about the others. */
const FEW = 64;
/** A sample with this many hits gives a size to within a fifth or so. */
const ENOUGH = 32;
/** And with this many, to within a half. */
const SOME = 4;

interface Sample {
  readonly hits: number;
  readonly share: number;
}

export function statisticsOf(reader: Reader, collection: Collection): Statistics {
  const documents = Math.max(1, reader.snapshot.stateOf(collection).count);
  const counted = (source: Source, limit: number): Size => countUpTo(reader, collection, source, limit);
  const estimate = (source: Source, effort: number): Size => {
    const sampled = isRun(source) && effort > FEW ? sample(reader, collection, source, effort) : undefined;
    // Counting is for a source that may end within the effort.
    const large = sampled !== undefined && sampled.hits >= SOME && documents * sampled.share > 4 * effort;
    const known = counted(source, large || (sampled?.hits ?? 0) >= ENOUGH ? 0 : 2 * effort);
    if (known.exact) return known;
    return { entries: Math.max(known.entries, documents * (sampled?.share ?? 1 / 4)), exact: false };
  };
  return {
    documents,
    indexes: reader.snapshot.indexesOf(collection),
    past: reader.snapshot.isPast(collection),
    sizes(sources, effort) {
      const limit = Math.max(FEW, effort / 8);
      // An earlier query may have counted a larger source to its end.
      const few = sources.some((source) => {
        const { entries, exact } = counted(source, limit);
        return exact && entries <= limit;
      });
      return new Map(sources.map((source) => [source, estimate(source, few ? 0 : effort)]));
    },
    of: (other) => statisticsOf(reader, other),
  };
}

/** A count that can be taken up again where it stopped. */
interface Count {
  entries: number;
  /** What is still to count, with the next range last. */
  readonly left: Range[];
}

const countsOf = (_: Reader, __: Ranges): Map<Key, Count> => new Map();

/** Counts until the source ends or `limit` is reached. What it learns sharpens later estimates. */
export function countUpTo(reader: Reader, collection: Collection, source: Source, limit: number): Size {
  if (source.kind !== "scan") {
    const parts = source.kind === "union" ? source.sources : source.runs.slice(0, 1);
    return parts.reduce<Size>(
      (sum, part) => {
        const size = countUpTo(reader, collection, part, limit - sum.entries);
        return { entries: sum.entries + size.entries, exact: sum.exact && size.exact };
      },
      { entries: 0, exact: true },
    );
  }
  const counts = reader.recall(countsOf, source.ranges);
  const name = source.index.prefix + source.prefix;
  const count = counts.get(name) ?? { entries: 0, left: entryRangesOf(source, source.ranges).reverse() };
  counts.set(name, count);
  // An empty range costs a seek, so it counts against the limit.
  for (let seeks = 0; count.entries + seeks < limit; seeks++) {
    const range = count.left.pop();
    if (!range) break;
    const step = Math.ceil(Math.min(limit - count.entries, Math.max(FEW, count.entries)));
    const passed = reader.snapshot.skip(collection, source.index, range, step);
    count.entries += passed.count;
    if (passed.last !== undefined) count.left.push(beyond(range, passed.last, false));
  }
  return { entries: count.entries, exact: count.left.length === 0 };
}

/** For each sample size, the last id in the sample, and how many of the sample each run has. */
const samplesOf = (_: Reader, __: Collection): Map<number, { last: Key | undefined; hits: Map<Key, number> }> =>
  new Map();

/** A run is in id order, so its share of the lowest ids is quickly counted. */
function sample(reader: Reader, collection: Collection, run: Scan, effort: number): Sample | undefined {
  const { snapshot } = reader;
  const samples = reader.recall(samplesOf, collection);
  let found: Sample | undefined;
  for (let size = 256; size <= Math.max(256, effort) && (found?.hits ?? 0) < ENOUGH; size *= 4) {
    const ids = samples.get(size) ?? {
      last: snapshot.skip(collection, collection.primary, { low: "", high: END }, size).last,
      hits: new Map(),
    };
    samples.set(size, ids);
    if (ids.last === undefined) break;
    const name = run.index.prefix + run.prefix;
    const hits =
      ids.hits.get(name) ??
      snapshot.skip(collection, run.index, { low: run.prefix, high: run.prefix + ids.last + END }, size).count;
    ids.hits.set(name, hits);
    found = { hits, share: hits / size };
  }
  return found;
}
