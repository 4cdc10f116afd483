/** Counts groups in arrays indexed by code, and merges the blocks by key. */
import type { Path } from "../../model/model.js";
import { PAUSE, type Task } from "../../runtime/tasks.js";
import { type Key, MAX_KEY } from "../../values/keys.js";
import type { Reader } from "../execute/row.js";
import type { Selection } from "../logical/selection.js";
import { countByCode } from "../vector/kernels.js";
import { blocksOf, groupColumnOf } from "./blocks.js";

export interface Group {
  /** Its keys for each field, joined. */
  readonly key: Key;
  count: number;
}

/**
 * The first `limit` groups whose keys are above `after`, ascending. It holds about twice that many.
 * Such a group is among the first `limit` of every block that has it, so its count is whole.
 */
export function* readGroups(
  reader: Reader,
  selection: Selection,
  by: readonly Path[],
  after: Key | undefined,
  limit: number,
): Task<Group[]> {
  let groups = new Map<Key, Group>();
  let bound: Key = MAX_KEY;
  const firsts = (): Group[] =>
    [...groups.values()].sort((a, b) => (a.key < b.key ? -1 : 1)).slice(0, limit);

  // The postings of one field count all its rows, so where most of them match, the others are counted and taken off.
  for (const blocks of blocksOf(reader, selection, by, by.length === 1)) {
    for (const block of blocks) {
      const column = groupColumnOf(block, by);
      const counts = countByCode(block.rows, column.codes, column.size);
      const starts = block.isComplement && by[0] ? block.column(by[0]).starts : undefined;
      const first = after === undefined ? 0 : column.lowerBound(after + MAX_KEY);
      const end = column.lowerBound(bound);
      for (let code = first, left = limit; code < end && left > 0; code++) {
        const counted = counts[code] ?? 0;
        const count = starts ? (starts[code + 1] ?? 0) - (starts[code] ?? 0) - counted : counted;
        if (count === 0) continue;
        const key = column.key(code);
        const group = groups.get(key);
        if (group) group.count += count;
        else groups.set(key, { key, count });
        left--;
      }
      if (groups.size < 2 * limit) continue;
      const kept = firsts();
      groups = new Map(kept.map((group) => [group.key, group]));
      bound = kept.at(-1)?.key + MAX_KEY;
    }
    yield PAUSE;
  }
  return firsts();
}
