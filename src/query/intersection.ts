/** Finds the documents that several runs have in common, from their entries alone. */
import type { Collection } from "../model/model.js";
import { END, type Key } from "../values/keys.js";
import { Row } from "./execute/row.js";
import { BATCH, type Rows } from "./execute/tasks.js";
import type { Reader } from "./reader.js";
import { entriesIn } from "./scan.js";
import type { Intersection, Scan } from "./sources.js";

/** The most ids that a request remembers of the pairs of runs that it has intersected. */
const MAX_REMEMBERED = 65_536;

/** The first two runs are intersected, and the others are probed. */
export function* intersection(reader: Reader, collection: Collection, { runs, leaps }: Intersection): Rows {
  const [first, second, ...others] = runs;
  if (!first || !second) return;
  const has = (id: Key): boolean => others.every((run) => reader.snapshot.has(collection, run.index, run.prefix + id));
  for (const ids of sharedIds(reader, collection, first, second, leaps)) {
    yield ids.filter(has).map((id) => Row.ofEntry(reader, collection, first.index, first.prefix + id));
  }
}

const pairsOf = (_: Reader, __: Collection) => ({ batches: new Map<Key, Key[][]>(), room: MAX_REMEMBERED });

/** The queries of a walk's runs differ in one equality, and so tend to ask for the same pair again. */
function* sharedIds(
  reader: Reader,
  collection: Collection,
  first: Scan,
  second: Scan,
  leaps: boolean,
): Iterable<Key[]> {
  const pairs = reader.recall(pairsOf, collection);
  const name = [first, second]
    .map((run) => run.index.prefix + run.prefix)
    .sort()
    .join("");
  const known = pairs.batches.get(name);
  if (known) return yield* known;
  const batches: Key[][] = [];
  for (const ids of (leaps ? leapfrog : probe)(reader, collection, first, second)) {
    pairs.room -= ids.length;
    if (pairs.room > 0) batches.push(ids);
    yield ids;
  }
  if (pairs.room > 0) pairs.batches.set(name, batches);
}

/** Looks up each id of the first run in the second. */
function* probe(reader: Reader, collection: Collection, first: Scan, second: Scan): Iterable<Key[]> {
  for (const entries of entriesIn(reader, collection, first)) {
    const ids = entries.map((entry) => entry.slice(first.prefix.length));
    yield ids.filter((id) => reader.snapshot.has(collection, second.index, second.prefix + id));
  }
}

/** Each run in turn seeks the id that the other has reached, and so leaps over what the other lacks. */
function* leapfrog({ snapshot }: Reader, collection: Collection, first: Scan, second: Scan): Iterable<Key[]> {
  let found: Key[] = [];
  for (let id = "", seeks = 1; ; seeks++) {
    const { index, prefix } = seeks % 2 === 1 ? first : second;
    const [entry] = snapshot.entries(collection, index, { low: prefix + id, high: prefix + END }, 1);
    if (entry === undefined) return yield found;
    const next = entry.slice(prefix.length);
    if (next === id) found.push(id);
    id = next === id ? id + END : next;
    if (seeks % BATCH > 0) continue;
    yield found;
    found = [];
  }
}
