/** Finds the codes of a column whose keys meet a condition, as pairs of a first code and the one after the last. */
import type { Column } from "../../storage/columns/column.js";
import { contains, type Ranges } from "../../values/ranges.js";
import { keySearch, textOf } from "../../values/textkeys.js";
import { matchesText } from "../execute/evaluate.js";
import type { TextMatch } from "../parse/filter.js";

function addRun(runs: number[], low: number, high: number): void {
  if (runs.at(-1) === low) runs[runs.length - 1] = high;
  else if (low < high) runs.push(low, high);
}

function runsWhere(size: number, test: (code: number) => boolean): number[] {
  const runs: number[] = [];
  for (let code = 0; code < size; code++) if (test(code)) addRun(runs, code, code + 1);
  return runs;
}

/** Searches the longer of the two lists for the members of the shorter. */
export function codesWithin(column: Column, ranges: Ranges): number[] {
  if (ranges.length > 2 * column.size) return runsWhere(column.size, (code) => contains(ranges, column.key(code)));
  const runs: number[] = [];
  let high = 0;
  for (const range of ranges) {
    const low = column.lowerBound(range.low, high);
    high = column.lowerBound(range.high, low);
    addRun(runs, low, high);
  }
  return runs;
}

const BUCKET_BITS = 7;

/** Three bytes in a row, without the case of their letters, as one of a few buckets. */
const bucketOf = (trigram: number): number => Math.imul(trigram | 0x202020, 0x9e3779b1) >>> (32 - BUCKET_BITS);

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

/** Only the keys whose signatures have every trigram of the text are searched for it. */
export function codesMatching(column: Column, match: TextMatch): number[] {
  const search = keySearch(match.text, match.operator, match.folded);
  if (!search) return runsWhere(column.values, (code) => matchesText(textOf(column.key(code)), match));
  const words = Math.ceil(column.values / 32);
  const candidates = new Int32Array(words).fill(-1);
  const needle = Buffer.from(match.text).subarray(0, 32);
  for (let at = 0; at + 3 <= needle.length; at++) {
    const [signatures, first] = [column.derived(signaturesOf), bucketOf(needle.readUIntBE(at, 3)) * words];
    for (let word = 0; word < words; word++)
      candidates[word] = (candidates[word] ?? 0) & (signatures[first + word] ?? 0);
  }

  const { bytes, offsets } = column.dictionary.text();
  const runs: number[] = [];
  for (let word = 0; word < words; word++) {
    for (let bits = candidates[word] ?? 0; bits !== 0; bits &= bits - 1) {
      const code = 32 * word + 31 - Math.clz32(bits & -bits);
      if (code < column.values && search(bytes, offsets[code] ?? 0, offsets[code + 1] ?? 0))
        addRun(runs, code, code + 1);
    }
  }
  return runs;
}
