/**
 * Collation keys for text. Text sorts by its fold (see `fold`) first, and texts with the same fold
 * sort by code point. A key is laid out as:
 *
 *     TEXT_TAG, the fold, 0, a spelling byte [, the original text, 0]
 *
 * Storing both the fold and the original would double the size of every key. But most text is one
 * of four common spellings of its fold, so an odd spelling byte names that spelling, and nothing
 * follows it. An even byte says between which two common spellings the text sorts, and only then
 * does the original follow.
 */
import { fold } from "./text.js";

/** Bytes, one to a character. JavaScript compares, slices and hashes such strings natively. */
export type ByteString = string;

/** The first byte of a text's key. */
export const TEXT_TAG = "\x06";

/** Printable ASCII is its own encoding, and folds to its lower case. */
const PRINTABLE = /^[ -~]*$/;

/** Puts the first byte in upper case if it is one of `a` to `z`. */
function capitalize(word: ByteString): ByteString {
  const first = word.charCodeAt(0);
  return first >= 0x61 && first <= 0x7a ? String.fromCharCode(first - 0x20) + word.slice(1) : word;
}

/** The common spellings, in descending order: lower case, Sentence case, Title Case, UPPER CASE. */
const SPELLINGS: readonly ((folded: ByteString) => ByteString)[] = [
  (folded) => folded,
  capitalize,
  (folded) => folded.split(" ").map(capitalize).join(" "),
  (folded) => folded.replace(/[a-z]+/g, (letters) => letters.toUpperCase()),
];

/** The spelling byte of each of `SPELLINGS`. Where several match a text, it has the highest. */
export const SPELLING = { lower: 7, sentence: 5, title: 3, upper: 1 } as const;

export function textKey(text: string): ByteString {
  const isPrintable = PRINTABLE.test(text);
  const folded = isPrintable ? text.toLowerCase() : encodeText(fold(text));
  const original = isPrintable ? text : encodeText(text);
  // `rank` is the even byte for a text that sorts just above the current spelling.
  let rank = 2 * SPELLINGS.length;
  for (const spell of SPELLINGS) {
    const common = spell(folded);
    if (original === common) return `${TEXT_TAG}${folded}\0${String.fromCharCode(rank - 1)}`;
    if (original > common) break;
    rank -= 2;
  }
  return `${TEXT_TAG}${folded}\0${String.fromCharCode(rank)}${original}\0`;
}

/** The inverse of `textKey`. The key must be complete. */
export function textOfKey(key: ByteString): string {
  const spellingAt = textEnd(key, 0);
  // An even byte gives a fractional index, and so no common spelling.
  const spell = SPELLINGS[SPELLINGS.length - (key.charCodeAt(spellingAt) + 1) / 2];
  return decodeText(spell ? spell(key.slice(1, spellingAt - 1)) : key.slice(spellingAt + 1, -1));
}

/**
 * Returns the offset just past the 0 that terminates the text after the byte at `start`, or
 * infinity if the text is truncated.
 */
export function textEnd(bytes: ByteString, start: number): number {
  const terminator = bytes.indexOf("\0", start + 1);
  return terminator < 0 ? Number.POSITIVE_INFINITY : terminator + 1;
}

/**
 * Encodes text as UTF-8, whose bytes sort as code points do. The bytes 0 and 1 are escaped in a way
 * that preserves their order, so that a 0 can terminate the text.
 */
export function encodeText(text: string): ByteString {
  if (PRINTABLE.test(text)) return text;
  return Buffer.from(text)
    .toString("latin1")
    .replaceAll("\x01", "\x01\x02")
    .replaceAll("\0", "\x01\x01");
}

/** The inverse of `encodeText`. */
export function decodeText(bytes: ByteString): string {
  if (PRINTABLE.test(bytes)) return bytes;
  const unescaped = bytes.replaceAll("\x01\x01", "\0").replaceAll("\x01\x02", "\x01");
  return Buffer.from(unescaped, "latin1").toString();
}

/**
 * Returns the key prefix shared by all texts whose fold starts with `folded` or, if `exact`, whose
 * fold equals it.
 */
export function foldKeyPrefix(folded: string, exact: boolean): ByteString {
  return `${TEXT_TAG}${encodeText(folded)}${exact ? "\0" : ""}`;
}
