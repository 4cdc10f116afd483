/** Index entries: the keys of a document's values, each cut to the index's width, and then the key of its id. */

import { MAX_PART_BYTES } from "../../model/indexes.js";
import type { Document, Index } from "../../model/model.js";
import { keysAt, valueAt } from "../../model/paths.js";
import { type Key, keyEnd, keyOf, MAX_KEY } from "../../values/keys.js";
import type { KeyRange } from "../../values/ranges.js";

export function entriesOf(index: Index, id: Key, document: Document): Key[] {
  // At most one part is a list. Each of its keys goes between the parts before it and those after it.
  let before = "";
  let after = "";
  let list: Key[] | undefined;
  for (const part of index.parts) {
    if (part.many) list = keysAt(document, part);
    else if (list) after += truncateKey(index, keyOf(part.type, valueAt(document, part)));
    else before += truncateKey(index, keyOf(part.type, valueAt(document, part)));
  }
  return list
    ? [...new Set(list.map((key) => before + truncateKey(index, key) + after + id))]
    : [before + id];
}

export const truncateKey = (index: Index, key: Key): Key =>
  key.length > index.width ? key.slice(0, index.width) : key;

/** Whether other values can share this part of an entry, so that only their documents tell them apart. */
export const isTruncated = (index: Index, key: Key): boolean => key.length >= index.width;

/** Where the part that starts at `start` ends. */
export const partEnd = (index: Index, entry: Key, start: number): number =>
  Math.min(keyEnd(entry, start), start + index.width);

/** The part at `position`. The id is the one after the index's own. */
export function entryPart(index: Index, entry: Key, position: number): Key {
  let start = 0;
  for (let passed = 0; passed < position; passed++) start = partEnd(index, entry, start);
  return position === index.parts.length
    ? entry.slice(start)
    : entry.slice(start, partEnd(index, entry, start));
}

export const entryId = (index: Index, entry: Key): Key =>
  entryPart(index, entry, index.parts.length);

/** The most bytes that the part at `position` has. An id is never cut. */
export const widthAt = (index: Index, position: number): number =>
  position < index.parts.length ? index.width : MAX_PART_BYTES;

/** Whether the entries that `entryRange` gives are exactly those with a value in `range`, and not a few more. */
export const isExactRange = ({ low, high }: KeyRange, width: number): boolean =>
  Math.max(low.length, high.length) <= width;

/** The entries that start with `prefix` and go on with a value in `range`. `width` is that of the value's part. */
export function entryRange(prefix: Key, { low, high }: KeyRange, width: number): KeyRange {
  return {
    low: prefix + low.slice(0, width),
    high: prefix + (high.length > width ? high.slice(0, width) + MAX_KEY : high),
  };
}
