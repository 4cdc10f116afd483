/**
 * Filters through a relation from its far side: finds the targets that match, and turns the condition
 * into one on the keys that point at them. A condition whose far side is far larger than what the query
 * needs is left to the residual filter, which looks up each row's target.
 */
import type { Collection } from "../../model/model.js";
import { joinKeyOfKey } from "../../model/paths.js";
import { PAUSE, type Task } from "../../runtime/tasks.js";
import { type Key, NULL_KEY } from "../../values/keys.js";
import type { Reader } from "../execute/row.js";
import {
  ALWAYS,
  conditionsOf,
  conjunctsOf,
  type Filter,
  mapConditions,
  oneOf,
  type RelatedCondition,
} from "../logical/filter.js";
import { countByCode } from "./kernels.js";
import { CollectionScan } from "./scan.js";

/** Costs, where listing a key costs 1: fetching a document, and running a query. */
const FETCH = 20;
const QUERY = 500;
/** A far side that costs no more than this is listed without a look at the near side. */
const TRIVIAL = 1024;
/** The most keys that are listed, which bounds the memory. */
const MAX_KEYS = 250_000;

const EVERY_ROW = Number.POSITIVE_INFINITY;

const scansOf = (_: Reader, __: Collection): WeakMap<Filter, CollectionScan> => new WeakMap();
const outcomeOf = (
  _: Reader,
  __: RelatedCondition,
): { isDone: boolean; filter?: Filter | undefined } => ({
  isDone: false,
});

/** The scan of a filter, with the semijoins that pay when `want` rows are taken from it. */
export function* openScan(
  reader: Reader,
  collection: Collection,
  filter: Filter,
  want = EVERY_ROW,
): Task<CollectionScan> {
  const scans = reader.memoize(scansOf, collection);
  let scan = scans.get(filter) ?? new CollectionScan(reader, collection, filter);
  for (const condition of conditionsOf(scan.residual)) {
    if (
      condition.kind !== "related" ||
      !reader.snapshot.hasColumn(collection, condition.link.from)
    ) {
      continue;
    }
    const outcome = reader.memoize(outcomeOf, condition);
    // Under an `or` or a `not`, the size of the far side says nothing of how soon a page is full.
    const isRequired = want < EVERY_ROW && conjunctsOf(scan.residual).includes(condition);
    if (outcome.isDone || !(yield* pays(scan, condition, isRequired ? want : EVERY_ROW))) continue;
    outcome.filter = yield* listKeys(reader, condition);
    outcome.isDone = true;
  }
  const resolved = mapConditions(
    scan.filter,
    (condition) => semijoinOf(reader, condition) ?? condition,
  );
  if (resolved !== scan.filter) scan = new CollectionScan(reader, collection, resolved);
  scans.set(filter, scan);
  return scan;
}

/** What a condition through a relation has been turned into, if it has. */
export const semijoinOf = (reader: Reader, condition: Filter): Filter | undefined =>
  condition.kind === "related" ? reader.memoize(outcomeOf, condition).filter : undefined;

function* pays(
  near: CollectionScan,
  { link, filter }: RelatedCondition,
  want: number,
): Task<boolean> {
  const { reader } = near;
  const far = yield* openScan(reader, link.target, filter);
  const size = yield* far.size();
  const cost = far.residual === ALWAYS ? size : FETCH * size;
  if (cost <= TRIVIAL) return true;
  const rowsToTest = Math.min(
    yield* near.size(),
    (want * reader.snapshot.stateOf(link.target).count) / size || want,
  );
  return cost <= rowsToTest * (link.to.name === "id" ? FETCH : QUERY);
}

/** Undefined if there are too many. */
function* listKeys(
  reader: Reader,
  { link: { from, target, to }, filter }: RelatedCondition,
): Task<Filter | undefined> {
  const far = yield* openScan(reader, target, filter);
  const keys = new Set<Key>();
  for (const segment of far.segments) {
    const rows = yield* segment.matches();
    const column = to.many || rows.length === 0 ? undefined : segment.segment.column(to);
    if (column) {
      segment.charge(rows.length);
      const counts = countByCode(rows, column.codes, column.size);
      for (let code = 0; code < column.size; code++) {
        if (counts[code]) keys.add(column.key(code));
      }
    } else {
      for (const batch of segment.batches(rows, ALWAYS)) {
        for (const row of batch) {
          for (const key of row.keys(to)) keys.add(key);
        }
        yield PAUSE;
      }
    }
    if (keys.size > MAX_KEYS) return undefined;
    yield PAUSE;
  }
  const joined = Array.from(keys, (key) => joinKeyOfKey(to, from, key));
  return oneOf(
    from,
    joined.filter((key) => key !== NULL_KEY),
  );
}
