const LETTERS: Readonly<Record<string, string>> = {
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

/** Text without its case and accents: what text is ordered by first, and what `insensitive` compares. */
export function fold(text: string): string {
  if (/^[ -~]*$/.test(text)) return text.toLowerCase();
  return text
    .normalize("NFKD")
    .replace(/[\u0300-\u036f]/g, "")
    .toLowerCase()
    .replace(/[ßæœøłđðþħıς]/g, (letter) => LETTERS[letter] ?? letter);
}

/** What the fold of any text that starts with `prefix` starts with. Later marks may be sorted in among its last ones. */
export function foldPrefix(prefix: string): string {
  const characters = [...fold(prefix)];
  return characters
    .slice(0, characters.findLastIndex((character) => !/\p{M}/u.test(character)) + 1)
    .join("");
}

export function compareCodePoints(a: string, b: string): number {
  return Buffer.compare(Buffer.from(a), Buffer.from(b));
}
