/**
 * Finds the keys of a column whose text has a given text. A signature of each key's trigrams rules most
 * out. The others are searched in their stored bytes, with no string made.
 */
import type { Column } from "../../storage/columns/column.js";
import { partitionPoint } from "../../values/binary-search.js";
import { SPELLING, textOfKey } from "../../values/text-keys.js";
import { matchesText } from "../execute/evaluate.js";
import type { TextMatch } from "../logical/filter.js";
import { addRun, runsWhere } from "./codes.js";
import { runKernel } from "./registers.js";

const BUCKET_BITS = 8;
/** The most keys that are searched at a time. */
const WINDOW = 2 ** 16;

const TEXT = new Uint8Array(2 ** 20);
const NEEDLE = new Uint8Array(256);
const OFFSETS = new Uint32Array(WINDOW + 1);
/** The keys to search, and then those that match, by their places in the window. */
const CODES = new Uint16Array(WINDOW);

const { lower: LOWER_CASE, title: TITLE_CASE, upper: UPPER_CASE } = SPELLING;
/** The flags of a search. */
const FOLDED = 1;
const AT_START = 2;
const AT_END = 4;

/** Three bytes in a row, without the case of their letters, as one of a few buckets. */
const bucketOf = (trigram: number): number =>
  Math.imul(trigram | 0x202020, 0x9e3779b1) >>> (32 - BUCKET_BITS);

/** For each bucket, a bit for each key that has such a trigram. */
function signaturesOf(column: Column): Int32Array {
  const { bytes, offsets } = column.dictionary.text();
  const words = Math.ceil(column.values / 32);
  const signatures = new Int32Array(words << BUCKET_BITS);
  for (let code = 0; code < column.values; code++) {
    for (let at = offsets[code] ?? 0, end = offsets[code + 1] ?? 0, trigram = 0; at < end; at++) {
      trigram = ((trigram << 8) | (bytes[at] ?? 0)) & 0xffffff;
      const word = bucketOf(trigram) * words + (code >>> 5);
      signatures[word] = (signatures[word] ?? 0) | (1 << code);
    }
  }
  return signatures;
}

/** A bit for each key that may have every trigram of `needle`. */
function candidatesOf(column: Column, needle: Buffer): Int32Array {
  const words = Math.ceil(column.values / 32);
  const candidates = new Int32Array(words).fill(-1);
  for (let at = 0; at + 3 <= Math.min(needle.length, 12); at++) {
    const signatures = column.derived(signaturesOf);
    const first = bucketOf(needle.readUIntBE(at, 3)) * words;
    for (let word = 0; word < words; word++) {
      candidates[word] = (candidates[word] ?? 0) & (signatures[first + word] ?? 0);
    }
  }
  return candidates;
}

/** Pairs of a first code and the one after the last. */
export function codesMatching(column: Column, match: TextMatch): number[] {
  const isMatch = (code: number): boolean => matchesText(textOfKey(column.key(code)), match);
  const needle = Buffer.from(match.text);
  // The bytes 0 to 2 could be taken for half of an escape.
  const isPlain =
    needle.length > 0 && needle.length <= NEEDLE.length && needle.every((byte) => byte > 2);
  if (!isPlain) return runsWhere(column.values, isMatch);

  const candidates = candidatesOf(column, needle);
  const { bytes, offsets } = column.dictionary.text();
  const anchor = { startsWith: AT_START, endsWith: AT_END, includes: 0 }[match.operator];
  const runs: number[] = [];
  NEEDLE.set(needle);
  for (let from = 0, to = 0; from < column.values; from = to) {
    const start = offsets[from] ?? 0;
    const fits = (code: number): boolean => (offsets[code + 1] ?? 0) - start <= TEXT.length;
    to = partitionPoint(from, Math.min(from + WINDOW, column.values), fits);
    if (to === from) {
      if (isMatch(to++)) addRun(runs, from, to);
      continue;
    }
    const listed = listCandidates(candidates, from, to);
    if (listed === 0) continue;
    TEXT.set(bytes.subarray(start, offsets[to]));
    OFFSETS.set(offsets.subarray(from, to + 1));
    const found = runKernel(
      searchLoop,
      listed,
      needle.length,
      anchor | (match.folded ? FOLDED : 0),
    );
    for (let at = 0; at < found; at++) {
      addRun(runs, from + (CODES[at] ?? 0), from + (CODES[at] ?? 0) + 1);
    }
  }
  return runs;
}

function listCandidates(candidates: Int32Array, from: number, to: number): number {
  let count = 0;
  for (let word = from >>> 5; 32 * word < to; word++) {
    for (let bits = candidates[word] ?? 0; bits !== 0; bits &= bits - 1) {
      const code = 32 * word + 31 - Math.clz32(bits & -bits);
      if (code >= from && code < to) CODES[count++] = code - from;
    }
  }
  return count;
}

/** Keeps those of the first `count` codes whose keys have the needle, which has `length` bytes. */
function searchLoop(count: number, length: number, flags: number): number {
  // The needle's last bytes, up to three, without their case. They are compared first, all at once.
  const mask = 0xffffff >>> (8 * Math.max(0, 3 - length));
  let ending = 0;
  for (let at = 0; at < length; at++) ending = ((ending << 8) | (NEEDLE[at] ?? 0) | 0x20) & mask;

  const base = OFFSETS[0] ?? 0;
  let found = 0;
  for (let listed = 0; listed < count; listed++) {
    const code = CODES[listed] ?? 0;
    // A key ends with one of the usual spellings of its fold, or else with the text itself and a zero.
    let from = (OFFSETS[code] ?? 0) - base + 1;
    let to = (OFFSETS[code + 1] ?? 0) - base - 2;
    let spelling = TEXT[to + 1] ?? 0;
    if (spelling === 0) {
      let foldEnd = from;
      while (TEXT[foldEnd] !== 0) foldEnd++;
      to = flags & FOLDED ? foldEnd : to + 1;
      from = flags & FOLDED ? from : foldEnd + 2;
    }
    if (flags & FOLDED || spelling === 0) spelling = LOWER_CASE;
    const first = flags & AT_END ? Math.max(from, to - length) : from;
    const end = flags & AT_START ? Math.min(to, from + length) : to;

    for (let at = first, seen = 0; at < end; at++) {
      seen = ((seen << 8) | (TEXT[at] ?? 0) | 0x20) & mask;
      if (
        seen !== ending ||
        at + 1 - length < first ||
        !hasNeedleAt(at + 1 - length, length, from, spelling)
      ) {
        continue;
      }
      CODES[found++] = code;
      break;
    }
  }
  return found;
}

/** Whether the needle stands at `start` in the fold that starts at `from`, once that has its spelling. */
function hasNeedleAt(start: number, length: number, from: number, spelling: number): boolean {
  for (let at = start; at < start + length; at++) {
    const byte = TEXT[at] ?? 0;
    const isCapital =
      spelling !== LOWER_CASE &&
      byte >= 0x61 &&
      byte <= 0x7a &&
      (spelling === UPPER_CASE ||
        at === from ||
        (spelling === TITLE_CASE && TEXT[at - 1] === 0x20));
    if ((isCapital ? byte - 0x20 : byte) !== NEEDLE[at - start]) return false;
  }
  return true;
}
