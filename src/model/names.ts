/** The names of the generated API. They are settled here, where a collision can be reported as a mistake in the schema. */
import pluralize from "pluralize";
import { isForeignEntity } from "./federation.js";
import type { Collection, Enum, NamedIndex, Path, Shape, Unique } from "./model.js";

export const upperFirst = (name: string): string => name.charAt(0).toUpperCase() + name.slice(1);

/** `InvoiceLine` gives `invoiceLine`, and `APIKey` gives `apiKey`. */
export const singularOf = (type: string): string =>
  type.replace(/^[A-Z](?:[A-Z]*(?![a-z]))?/, (start) => start.toLowerCase());

export function pluralOf(singular: string): string {
  const plural = /[a-z]$/.test(singular)
    ? inflectLastWord(singular, pluralize.plural)
    : `${singular}s`;
  return plural === singular ? `${singular}List` : plural;
}

/** `category` gives `categoryId`, and the list `labels` gives `labelIds`. */
export const referenceName = (name: string, list: boolean): string =>
  list ? `${inflectLastWord(name, pluralize.singular) || name}Ids` : `${name}Id`;

function inflectLastWord(name: string, inflect: (word: string) => string): string {
  return name.replace(/[A-Z]?[a-z]+$/, (word) =>
    word.length > 1 ? inflect(word) : inflect(`_${word}`).slice(1),
  );
}

const camel = (names: readonly string[]): string =>
  names.map((name, at) => (at ? upperFirst(name) : name)).join("");

/** The argument that stands for a path: `categoryId`, `sizeWidth`. */
export const argumentName = (path: Path): string =>
  camel(path.fields.map((field) => field.apiName));

export function lookupName(collection: Collection, { paths }: Unique): string {
  const names = paths.map((path) => upperFirst(camel(path.fields.map((field) => field.name))));
  return `${collection.singular}By${names.join("And")}`;
}

export const namedIndexNames = (collection: Collection, { name }: NamedIndex) => ({
  field: `${collection.plural}${upperFirst(name)}`,
  bound: `${collection.name}${upperFirst(name)}Bound`,
});

export const mutationNames = ({ name, plural }: Collection) => ({
  create: `create${name}`,
  createMany: `create${upperFirst(plural)}`,
  update: `update${name}`,
  updateMany: `update${upperFirst(plural)}`,
  upsert: `upsert${name}`,
  delete: `delete${name}`,
  deleteMany: `delete${upperFirst(plural)}`,
});

export const subscriptionName = (collection: Collection): string => `${collection.singular}Changed`;

/** What follows a type's name in the names of the types that are generated for it. */
export const SUFFIXES = {
  Scalar: ["Filter", "ListFilter"],
  Embedded: ["Where", "ListFilter", "Order", "Input"],
  Collection: [
    ...[
      "Where",
      "ListFilter",
      "Order",
      "Field",
      "Connection",
      "Edge",
      "Create",
      "Patch",
      "Increment",
      "Change",
    ],
    ...[
      "Aggregate",
      "AggregateSum",
      "AggregateAvg",
      "AggregateValues",
      "AggregateGroup",
      "GroupConnection",
    ],
  ],
} as const;

/**
 * The name of a type that is generated for `type`. A router keeps only what the input types of one name have in common,
 * so the filters and orders of a foreign entity stay apart from those of its owner: `UserKeyWhere`.
 */
export const generatedName = (type: Shape | Enum, suffix: string): string =>
  type.name +
  (type.kind !== "Enum" && isForeignEntity(type) && suffix !== "Input" ? "Key" : "") +
  suffix;

export const isName = (text: string): boolean => /^(?!__)[A-Za-z_]\w*$/.test(text);
