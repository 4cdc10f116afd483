/** Reads sources in no particular order. */
import type { Collection, Index } from "../model/model.js";
import type { Key } from "../values/keys.js";
import { sift } from "./execute/evaluate.js";
import { Row } from "./execute/row.js";
import { best } from "./execute/sorting.js";
import { BATCH, type Batch, NO_ROWS, type Rows, type Task } from "./execute/tasks.js";
import { intersection } from "./intersection.js";
import { ALWAYS } from "./parse/filter.js";
import { type Query, restOf } from "./plan/query.js";
import type { Gather, Sieve } from "./plan.js";
import type { Reader } from "./reader.js";
import { entriesIn } from "./scan.js";
import { Sketch } from "./sketch.js";
import { isRun, repeats, type Scan, type Source } from "./sources.js";
import { countUpTo } from "./statistics.js";

/** The most rows that one pass keeps. A reader who goes further pays for another pass. */
const MAX_KEPT = 2 ** 17;

export function* gather(reader: Reader, query: Query, plan: Gather): Rows {
  let rest = query;
  for (let want = Math.min(query.want, MAX_KEPT); ; want = Math.min(8 * want, MAX_KEPT)) {
    const placed = yield* best(matching(reader, query.collection, plan), { ...rest, want });
    for (let at = 0; at < placed.length; at += BATCH) yield placed.slice(at, at + BATCH).map(({ row }) => row);
    const last = placed[want - 1];
    if (!last) return;
    rest = restOf(rest, last.position, want);
  }
}

/** Each document that matches, once. */
export function* matching(reader: Reader, collection: Collection, { source, sieve }: Gather): Rows {
  const seen = repeats(source) ? new Set<Key>() : undefined;
  for (const batch of rowsOf(reader, collection, source)) {
    const fresh = seen ? batch.filter(({ id }) => !seen.has(id) && seen.add(id)) : batch;
    yield yield* pass(reader, collection, fresh, sieve);
  }
}

/** The rows that pass a sieve, in the same order. */
export function* pass(
  reader: Reader,
  collection: Collection,
  rows: Batch,
  { onEntry, onIds, onDocument }: Sieve,
): Task<Batch> {
  let passed = onEntry === ALWAYS ? rows : yield* sift(rows, onEntry);
  for (const { source, held } of onIds) {
    if (passed.length === 0) break;
    if (isRun(source)) {
      // A sketch saves nearly all of the probes that would fail.
      const sketch = held ? yield* sketchOf(reader, collection, source) : undefined;
      const has = ({ id }: Row): boolean =>
        sketch?.mayHave(id) !== false && reader.snapshot.has(collection, source.index, source.prefix + id);
      passed = passed.filter(has);
    } else {
      const ids = yield* idsOf(reader, collection, source);
      passed = passed.filter(({ id }) => ids.has(id));
    }
  }
  return onDocument === ALWAYS ? passed : yield* sift(passed, onDocument);
}

const sketchesOf = (_: Reader, __: Index): Map<Key, Sketch> => new Map();

/** The queries of a walk's runs ask for the same one again. */
function* sketchOf(reader: Reader, collection: Collection, run: Scan): Task<Sketch> {
  const sketches = reader.recall(sketchesOf, run.index);
  const known = sketches.get(run.prefix);
  if (known) return known;
  const sketch = new Sketch(countUpTo(reader, collection, run, 0).entries);
  for (const entries of entriesIn(reader, collection, run)) {
    for (const entry of entries) sketch.add(entry, run.prefix.length);
    yield NO_ROWS;
  }
  sketches.set(run.prefix, sketch);
  return sketch;
}

const setsOf = (_: Reader, __: object): Map<Key, ReadonlySet<Key>> => new Map();

/** The ids of a source that cannot be probed. */
function* idsOf(reader: Reader, collection: Collection, source: Source): Task<ReadonlySet<Key>> {
  const sets = reader.recall(setsOf, source.kind === "scan" ? source.ranges : source);
  const name = source.kind === "scan" ? source.index.prefix + source.prefix : "";
  const known = sets.get(name);
  if (known) return known;
  const ids = new Set<Key>();
  for (const batch of rowsOf(reader, collection, source)) {
    for (const { id } of batch) ids.add(id);
    yield NO_ROWS;
  }
  sets.set(name, ids);
  return ids;
}

function* rowsOf(reader: Reader, collection: Collection, source: Source): Rows {
  if (source.kind === "intersection") return yield* intersection(reader, collection, source);
  if (source.kind === "union") {
    for (const part of source.sources) yield* rowsOf(reader, collection, part);
    return;
  }
  for (const entries of entriesIn(reader, collection, source)) {
    yield entries.map((entry) => Row.ofEntry(reader, collection, source.index, entry));
  }
}
