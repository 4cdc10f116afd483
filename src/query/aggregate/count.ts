import type { Collection, Index } from "../../model/model.js";
import { beyond, type Range } from "../../values/ranges.js";
import { matchingRows, select } from "../execute/select.js";
import { NO_ROWS, type Rows, type Task } from "../execute/tasks.js";
import { ALWAYS, conjunctsOf, type Filter } from "../parse/filter.js";
import { termOf } from "../parse/order.js";
import type { Selection } from "../parse/selection.js";
import type { Reader } from "../reader.js";
import { withSemijoins } from "../semijoin.js";
import { entryRangesOf, repeats, type Scan, scansOf } from "../sources.js";

/** The most entries that LMDB skips in one step. */
export const STRIDE = 2 ** 15;

/** Every document of a selection, in any order. `paths` are those that will be asked of the rows. */
export function allRows(reader: Reader, selection: Selection, paths: Parameters<typeof matchingRows>[3]): Rows {
  const { collection, filter, order, distinct } = selection;
  if (distinct === order.length) return matchingRows(reader, collection, filter, paths);
  return select(reader, { collection, filter, order, distinct, want: 2 ** 17 });
}

export function* count(reader: Reader, selection: Selection): Task<number> {
  const { collection, filter, order, distinct } = selection;
  const quick = distinct === order.length ? countOnKeys(reader, collection, filter) : undefined;
  if (quick) return yield* quick;
  // Which document stands for a combination makes no difference to how many there are.
  const counted =
    distinct === order.length
      ? selection
      : { ...selection, order: [...order.slice(0, distinct), termOf(collection.id)] };
  let total = 0;
  for (const batch of allRows(reader, counted, [])) {
    total += batch.length;
    yield NO_ROWS;
  }
  return total;
}

/** A count from the collection's counter or from the ranges of one index, where either is exact. */
export function countOnKeys(reader: Reader, collection: Collection, filter: Filter): Task<number> | undefined {
  const { snapshot } = reader;
  snapshot.requireHistory(collection);
  const resolved = withSemijoins(reader, filter);
  const scan = scansOf(collection, snapshot.indexesOf(collection), resolved).find(
    (candidate) =>
      !repeats(candidate) && conjunctsOf(resolved).every((conjunct) => candidate.settles.includes(conjunct)),
  );
  return scan && countScan(reader, collection, scan, resolved);
}

function* countScan(reader: Reader, collection: Collection, scan: Scan, filter: Filter): Task<number> {
  if (filter === ALWAYS && !reader.snapshot.isPast(collection)) return reader.snapshot.stateOf(collection).count;
  let total = 0;
  for (const range of entryRangesOf(scan, scan.ranges))
    total += yield* countEntries(reader, collection, scan.index, range);
  return total;
}

export function* countEntries({ snapshot }: Reader, collection: Collection, index: Index, range: Range): Task<number> {
  // The past is read entry by entry, which takes longer.
  const stride = snapshot.isPast(collection) ? STRIDE / 16 : STRIDE;
  for (let total = 0, rest = range; ; ) {
    // LMDB skips the whole distance even past the range's end, so short ranges get short steps.
    const { count: passed, last } = snapshot.skip(collection, index, rest, Math.min(64 + total, stride));
    total += passed;
    yield NO_ROWS;
    if (last === undefined) return total;
    rest = beyond(rest, last, false);
  }
}
