import type { Collection } from "../model/model.js";
import type { Key } from "../values/keys.js";
import { beyond } from "../values/ranges.js";
import { BATCH } from "./execute/tasks.js";
import type { Reader } from "./reader.js";
import { entryRangesOf, type Scan } from "./sources.js";

/** The entries of a scan in key order, in batches that start small. */
export function* entriesIn({ snapshot }: Reader, collection: Collection, scan: Scan): Iterable<Key[]> {
  let size = 32;
  for (let range of entryRangesOf(scan, scan.ranges)) {
    for (; ; size = Math.min(2 * size, BATCH)) {
      const entries = snapshot.entries(collection, scan.index, range, size);
      yield entries;
      const last = entries[size - 1];
      if (last === undefined) break;
      range = beyond(range, last, false);
    }
  }
}
