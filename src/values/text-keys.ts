/** The keys of text: its fold, then what restores its spelling. */
import { fold } from "./text.js";

/** Bytes, one to a character. JavaScript compares, slices and hashes such strings natively. */
export type ByteString = string;

/** The first byte of such a key. */
export const TEXT_TAG = "\x06";

const PRINTABLE = /^[ -~]*$/;

function capitalized(word: ByteString): ByteString {
  const first = word.charCodeAt(0);
  return first >= 0x61 && first <= 0x7a ? String.fromCharCode(first - 0x20) + word.slice(1) : word;
}

/**
 * The usual spellings of a fold, in falling order: lower case, Sentence case, Title Case, UPPER CASE.
 * After its fold, a text's key has one byte that says which of them it is (odd), or between which two it lies (even).
 * Only in the second case does the text itself follow.
 */
const SPELLINGS: readonly ((folded: ByteString) => ByteString)[] = [
  (folded) => folded,
  capitalized,
  (folded) => folded.split(" ").map(capitalized).join(" "),
  (folded) => folded.replace(/[a-z]+/g, (letters) => letters.toUpperCase()),
];

/** The bytes that stand for them. */
export const SPELLING = { lower: 7, sentence: 5, title: 3, upper: 1 } as const;

export function textKey(text: string): ByteString {
  const isPrintable = PRINTABLE.test(text);
  const folded = isPrintable ? text.toLowerCase() : encodeText(fold(text));
  const own = isPrintable ? text : encodeText(text);
  let rank = 2 * SPELLINGS.length;
  for (const spell of SPELLINGS) {
    const usual = spell(folded);
    if (own === usual) return `${TEXT_TAG}${folded}\0${String.fromCharCode(rank - 1)}`;
    if (own > usual) break;
    rank -= 2;
  }
  return `${TEXT_TAG}${folded}\0${String.fromCharCode(rank)}${own}\0`;
}

export function textOfKey(key: ByteString): string {
  const end = textEnd(key, 0);
  const spell = SPELLINGS[SPELLINGS.length - (key.charCodeAt(end) + 1) / 2];
  return decodeText(spell ? spell(key.slice(1, end - 1)) : key.slice(end + 1, -1));
}

export function textEnd(bytes: ByteString, start: number): number {
  return bytes.indexOf("\0", start + 1) + 1 || Number.POSITIVE_INFINITY;
}

/** UTF-8, whose bytes sort as code points do, with the bytes 0 and 1 escaped so that a 0 can end it. */
export function encodeText(text: string): ByteString {
  if (PRINTABLE.test(text)) return text;
  return Buffer.from(text)
    .toString("latin1")
    .replaceAll("\x01", "\x01\x02")
    .replaceAll("\0", "\x01\x01");
}

export function decodeText(bytes: ByteString): string {
  if (PRINTABLE.test(bytes)) return bytes;
  return Buffer.from(
    bytes.replaceAll("\x01\x01", "\0").replaceAll("\x01\x02", "\x01"),
    "latin1",
  ).toString();
}

/** What the key of any text starts with whose fold starts with `folded` or, if `whole`, is `folded`. */
export function foldKey(folded: string, whole: boolean): ByteString {
  return `${TEXT_TAG}${encodeText(folded)}${whole ? "\0" : ""}`;
}
