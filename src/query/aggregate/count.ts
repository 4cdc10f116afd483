/** Counts the documents of a selection. */

import { PAUSE, type Task } from "../../runtime/tasks.js";
import type { Key } from "../../values/keys.js";
import type { Reader } from "../execute/row.js";
import type { Selection } from "../logical/selection.js";
import { openScan } from "../vector/semijoin.js";
import { readGroups } from "./groups.js";

/** The combinations that one pass counts, which bounds the memory. */
const GROUPS_IN_A_PASS = 2 ** 17;

export function* countMatches(reader: Reader, selection: Selection): Task<number> {
  const { collection, filter, order, distinct } = selection;
  let total = 0;
  if (distinct === order.length) {
    for (const segment of (yield* openScan(reader, collection, filter)).segments) {
      total += yield* segment.count();
      yield PAUSE;
    }
    return total;
  }
  // Which document stands for a combination makes no difference to how many there are.
  const by = order.slice(0, distinct).map(({ path }) => path);
  for (let after: Key | undefined; ; ) {
    const groups = yield* readGroups(
      reader,
      { ...selection, distinct: order.length },
      by,
      after,
      GROUPS_IN_A_PASS,
    );
    total += groups.length;
    if (groups.length < GROUPS_IN_A_PASS) return total;
    after = groups.at(-1)?.key;
  }
}
