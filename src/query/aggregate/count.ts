/**
 * Counts the documents of a selection. Each segment counts its own matches, often from the sizes of
 * its postings alone. Under `distinct`, the count is the number of groups.
 */
import { PAUSE, type Task } from "../../runtime/tasks.js";
import type { Key } from "../../values/keys.js";
import { openScan } from "../columnar/semijoin.js";
import type { Reader } from "../execute/row.js";
import type { Selection } from "../logical/selection.js";
import { readGroups } from "./groups.js";

/** The most groups that one pass over the selection counts, which bounds the memory. */
const GROUPS_PER_PASS = 2 ** 17;

export function* countMatches(reader: Reader, selection: Selection): Task<number> {
  const { collection, filter, order, distinct } = selection;
  if (distinct !== order.length) return yield* countDistinct(reader, selection);
  const scan = yield* openScan(reader, collection, filter);
  let total = 0;
  for (const segment of scan.segments) {
    total += yield* segment.count();
    yield PAUSE;
  }
  return total;
}

function* countDistinct(reader: Reader, selection: Selection): Task<number> {
  const { order, distinct } = selection;
  const by = order.slice(0, distinct).map(({ path }) => path);
  // Which document stands for a group makes no difference to how many groups there are.
  const withDuplicates = { ...selection, distinct: order.length };
  let total = 0;
  let after: Key | undefined;
  for (;;) {
    const groups = yield* readGroups(reader, withDuplicates, by, after, GROUPS_PER_PASS);
    total += groups.length;
    if (groups.length < GROUPS_PER_PASS) return total;
    after = groups.at(-1)?.key;
  }
}
