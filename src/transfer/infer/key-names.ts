/** What a column's name suggests: that it is a key of its table, or that it refers to a table. */
import pluralize from "pluralize";
import { wordsOf } from "./naming.js";
import type { TableProfile } from "./tables.js";
import type { ValueProfile } from "./value-profile.js";

/** `billing_address_id` has the stem `billing address` and the suffix `id`. */
interface KeyName {
  readonly stem: readonly string[];
  /** One of `KEY_SUFFIXES`, or "" if the name ends with none. */
  readonly suffix: string;
}

const KEY_SUFFIXES = ["id", "code", "number", "no", "key", "sku", "name"];
/** Columns that refer to a parent in their own table. */
const PARENT_COLUMN = /^(?:reportsto|manager|supervisor|boss|mentor|parent)$/;
/** Columns that name a person's role, and the tables that such a column may refer to. */
const ROLE_COLUMN =
  /(?:rep|owner|author|manager|assignee|creator|(?:created|updated|approved)by|assignedto)$/;
const PEOPLE_TABLE = /^(?:employee|user|person|staff|member)$/;

export function splitKeyName(name: string): KeyName {
  // `artistid` is two words, though nothing marks the boundary.
  const words = wordsOf(name.replace(/(?<=[a-z]{3})(ids?)$/, " $1"));
  const last = words.at(-1) ?? "";
  const suffix = last === "ids" ? "id" : last;
  if (!KEY_SUFFIXES.includes(suffix)) return { stem: words, suffix: "" };
  return { stem: words.slice(0, -1), suffix };
}

/** Whether `profile` is a column named like a key of its own table: `code`, `country_code`. */
export function isNamedAsKeyOf(table: TableProfile, profile: ValueProfile): boolean {
  if (profile.parent) return false;
  const stem = splitKeyName(profile.name).stem.join("");
  return stem === "" || stem === table.singular.join("") || stem === table.plural.join("");
}

/** Returns the one of `tables` that a column of `table` seems by its name to refer to, if any. */
export function guessTarget(
  tables: readonly TableProfile[],
  table: TableProfile,
  profile: ValueProfile,
): TableProfile | undefined {
  const { stem, suffix } = splitKeyName(profile.name);
  // A list of ids is named in the plural, but a single value with such a name is a count.
  const mayBePlural = profile.isElement || suffix === "id";
  const singular = mayBePlural ? singularizeLast(stem) : stem;

  // Before `id`, the first words may only qualify the table's name: `billing_address_id`.
  const maxSkipped = suffix === "id" ? singular.length - 1 : 0;
  for (let skipped = 0; skipped <= maxSkipped; skipped++) {
    const names = [singular, stem].map((words) => words.slice(skipped).join(""));
    const named = tables.find((each) => names.includes(each.singular.join("")));
    if (named) return named;
  }

  if (suffix !== "id" && suffix !== "") return undefined;
  const people = tables.filter((each) => PEOPLE_TABLE.test(each.singular.join("")));
  if (ROLE_COLUMN.test(singular.join("")) && people.length === 1) return people[0];
  return PARENT_COLUMN.test(stem.join("")) ? table : undefined;
}

const singularizeLast = (words: readonly string[]): string[] => [
  ...words.slice(0, -1),
  pluralize.singular(words.at(-1) ?? ""),
];

/**
 * Returns the column that holds a table's ids, if any does. A column named `id` does whatever its
 * values are, so that the import reports a duplicate. One named `<Type>Id` must pass `isKey`.
 */
export function findIdColumn(
  { columns, singular, plural }: TableProfile,
  isKey: (profile: ValueProfile) => boolean,
): ValueProfile | undefined {
  const columnsNamed = (...names: string[]): ValueProfile[] =>
    [...columns.values()].filter(({ name }) => names.includes(wordsOf(name).join("")));
  return (
    columns.get("id") ??
    columnsNamed("id").find((profile) => profile.holdsIds) ??
    columnsNamed(`${singular.join("")}id`, `${plural.join("")}id`).find(isKey)
  );
}
