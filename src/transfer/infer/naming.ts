/** GraphQL names for files and columns. */
import pluralize from "pluralize";
import { checkSchema } from "../../database/schema-change.js";
import { pluralOf, SUFFIXES, singularOf, upperFirst } from "../../model/names.js";
import { SortieError } from "../../values/errors.js";
import { fold } from "../../values/text.js";

/** The Latin words of a name, in lower case: `US Gross` and `USGross` give `us` and `gross`. */
export function wordsOf(name: string): string[] {
  const spaced = name
    .replace(/['’]/g, "")
    .replace(/%/g, " percent ")
    .replace(/#/g, " number ")
    .replace(/(?<=[\p{Ll}\d])(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}(?!s(?!\p{Ll}))\p{Ll})/gu, " ");
  return fold(spaced).match(/[a-z\d]+/g) ?? [];
}

export const camel = (words: readonly string[]): string =>
  words.map((word, at) => (at > 0 ? upperFirst(word) : word)).join("");

/** `Worldwide Gross` gives `worldwideGross`. Empty if the column has no Latin letter or digit. */
export function fieldNameOf(column: string): string {
  const name = /^[a-z][A-Za-z\d]*$/.test(column) ? column : camel(wordsOf(column));
  return /^\d/.test(name) ? `_${name}` : name;
}

/** The words for one row of a file, and for them all: `2024-sales` gives `sale 2024` and `sales 2024`. */
export function nounsOf(subject: string): { one: string[]; many: string[] } {
  const all = wordsOf(subject);
  const start = Math.max(
    all.findIndex((word) => /^[a-z]/.test(word)),
    0,
  );
  const words = [...all.slice(start), ...all.slice(0, start)];
  if (!/^[a-z]/.test(words[0] ?? "")) words.unshift("record");
  const at = words.findLastIndex((word) => /^[a-z]/.test(word));
  const noun = words[at] ?? "";
  const one = noun.length < 3 || noun === "data" ? noun : pluralize.singular(noun);
  return { one: words.with(at, one), many: words.with(at, pluralize.plural(one)) };
}

/** Hands out names, none twice. */
export class NameAllocator {
  readonly #taken: Set<string>;

  constructor(reserved: readonly string[] = []) {
    this.#taken = new Set(reserved);
  }

  /** The first of `name`, `name + suffix`, `name2`... all of whose `uses` are free. Undefined rules a name out. */
  claim(
    name: string,
    suffix: string,
    uses: (name: string) => string[] | undefined = (own) => [own],
  ): string {
    for (let attempt = 0; ; attempt++) {
      const candidate = [name, name + suffix][attempt] ?? `${name}${attempt}`;
      const names = uses(candidate);
      if (!names || names.some((used) => this.#taken.has(used))) continue;
      for (const used of names) this.#taken.add(used);
      return candidate;
    }
  }
}

/** The words of filters and of GraphQL, and what every JavaScript object seems to have already. */
export const isReservedField = (name: string): boolean =>
  /^(?:and|or|not|true|false|null)$/.test(name) || name in Object.prototype;

/** The names that a type takes in the API. Undefined if one of them is built in. */
export function namesOfType(
  name: string,
  kind: "Collection" | "Embedded",
  plural?: string,
): string[] | undefined {
  const singular = singularOf(name);
  try {
    checkSchema([{ name, text: `type ${name} @collection { a: Int }` }]);
  } catch (error) {
    if (error instanceof SortieError) return undefined;
    throw error;
  }
  if (singular in Object.prototype) return undefined;
  return [
    name,
    ...SUFFIXES[kind].map((suffix) => name + suffix),
    ...(kind === "Collection" ? [singular, plural ?? pluralOf(singular)] : []),
  ];
}
