/** The keys of text: its fold, then what restores its spelling. */
import type { Key } from "./keys.js";
import { fold } from "./text.js";

/** The first byte of such a key. */
export const TEXT = "\x06";

function capitalized(word: Key): Key {
  const first = word.charCodeAt(0);
  return first >= 0x61 && first <= 0x7a ? String.fromCharCode(first - 0x20) + word.slice(1) : word;
}

/**
 * The usual spellings of a fold, in falling order: lower case, Sentence case, Title Case, UPPER CASE.
 * After its fold, a text's key has one byte that says which of them it is (odd), or between which two it lies (even).
 * Only in the second case does the text itself follow.
 */
const SPELLINGS: readonly ((folded: Key) => Key)[] = [
  (folded) => folded,
  capitalized,
  (folded) => folded.split(" ").map(capitalized).join(" "),
  (folded) => folded.replace(/[a-z]+/g, (letters) => letters.toUpperCase()),
];

export function textKey(text: string): Key {
  const folded = encodeText(fold(text));
  const own = encodeText(text);
  let rank = 2 * SPELLINGS.length;
  for (const spell of SPELLINGS) {
    const usual = spell(folded);
    if (own === usual) return `${TEXT}${folded}\0${String.fromCharCode(rank - 1)}`;
    if (own > usual) break;
    rank -= 2;
  }
  return `${TEXT}${folded}\0${String.fromCharCode(rank)}${own}\0`;
}

export function textOf(key: Key): string {
  const end = textEnd(key, 0);
  const spell = SPELLINGS[SPELLINGS.length - (key.charCodeAt(end) + 1) / 2];
  return decodeText(spell ? spell(key.slice(1, end - 1)) : key.slice(end + 1, -1));
}

export function textEnd(bytes: Key, start: number): number {
  return bytes.indexOf("\0", start + 1) + 1 || Number.POSITIVE_INFINITY;
}

const PRINTABLE = /^[ -~]*$/;

/** UTF-8, whose bytes sort as code points do, with the bytes 0 and 1 escaped so that a 0 can end it. */
export function encodeText(text: string): Key {
  if (PRINTABLE.test(text)) return text;
  return Buffer.from(text).toString("latin1").replaceAll("\x01", "\x01\x02").replaceAll("\0", "\x01\x01");
}

export function decodeText(bytes: Key): string {
  if (PRINTABLE.test(bytes)) return bytes;
  return Buffer.from(bytes.replaceAll("\x01\x01", "\0").replaceAll("\x01\x02", "\x01"), "latin1").toString();
}

/** What the key of any text starts with whose fold starts with `folded` or, if `whole`, is `folded`. */
export function foldKey(folded: string, whole: boolean): Key {
  return `${TEXT}${encodeText(folded)}${whole ? "\0" : ""}`;
}

/** Where a text must stand within another. */
export type TextOperator = "startsWith" | "endsWith" | "includes";

const [LOWER_CASE, TITLE_CASE, UPPER_CASE] = [7, 3, 1];

/**
 * A test of whether the text of a key, or its fold, has `text`. It reads the key's bytes in place.
 * Undefined for a text with characters that could be taken for half of an escape.
 */
export function keySearch(
  text: string,
  operator: TextOperator,
  folded: boolean,
): ((bytes: Uint8Array, start: number, end: number) => boolean) | undefined {
  const needle = Buffer.from(text);
  if (needle.some((byte) => byte <= 2)) return undefined;
  const [length, first] = [needle.length, (needle[0] ?? 0) | 0x20];

  return (bytes, start, end) => {
    // A usual spelling ends the key, after the fold. Otherwise the text itself does, and then a zero.
    let spelling = bytes[end - 1] ?? 0;
    let [from, to] = [start + 1, end - 2];
    if (spelling === 0) {
      const foldEnd = bytes.indexOf(0, start);
      if (folded) to = foldEnd;
      else [from, to] = [foldEnd + 2, end - 1];
    }
    if (folded || spelling === 0) spelling = LOWER_CASE;
    if (to - from < length) return false;
    const last = operator === "startsWith" ? from : to - length;
    for (let at = operator === "endsWith" ? last : from; at <= last; at++) {
      if (((bytes[at] ?? 0) | 0x20) !== first && length > 0) continue;
      let same = 0;
      while (same < length && spelled(bytes, from, at + same, spelling) === needle[same]) same++;
      if (same === length) return true;
    }
    return false;
  };
}

/** The byte at `at` of the fold that starts at `from`, in one of the usual spellings. */
function spelled(bytes: Uint8Array, from: number, at: number, spelling: number): number {
  const byte = bytes[at] ?? 0;
  if (spelling === LOWER_CASE || byte < 0x61 || byte > 0x7a) return byte;
  const isCapital = spelling === UPPER_CASE || at === from || (spelling === TITLE_CASE && bytes[at - 1] === 0x20);
  return isCapital ? byte - 0x20 : byte;
}
