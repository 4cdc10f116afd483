/** Case and accent folding, and comparison of text that does not depend on a locale. */

/** The folds of lower-case letters that Unicode normalization does not decompose. */
const LETTER_FOLDS: Readonly<Record<string, string>> = {
  ß: "ss",
  æ: "ae",
  œ: "oe",
  ø: "o",
  ł: "l",
  đ: "d",
  ð: "d",
  þ: "th",
  ħ: "h",
  ı: "i",
  ς: "σ",
};

/** The version of Unicode that `fold` follows. Keys folded under another version may differ. */
export const UNICODE_VERSION: string = process.versions.unicode ?? "unknown";

/**
 * Removes case and accents from text. Text sorts by its fold first, and `insensitive` filters
 * compare folds.
 */
export function fold(text: string): string {
  if (/^[ -~]*$/.test(text)) return text.toLowerCase();
  return text
    .normalize("NFKD")
    .replace(/[\u0300-\u036f]/g, "")
    .toLowerCase()
    .replace(/[ßæœøłđðþħıς]/g, (letter) => LETTER_FOLDS[letter] ?? letter);
}

/**
 * Returns a prefix of the fold of every text that starts with `prefix`. Trailing combining marks
 * are dropped, because normalization may reorder them with the marks that follow in the text.
 */
export function foldPrefix(prefix: string): string {
  const characters = [...fold(prefix)];
  const lastBase = characters.findLastIndex((character) => !/\p{M}/u.test(character));
  return characters.slice(0, lastBase + 1).join("");
}

/** Compares by code point. JavaScript's `<` compares UTF-16 code units, which sort differently. */
export function compareCodePoints(a: string, b: string): number {
  return Buffer.compare(Buffer.from(a), Buffer.from(b));
}
