/**
 * The names of the generated API. They are decided in the model, so that a collision between two of
 * them can be reported as a diagnostic on the schema.
 */
import pluralize from "pluralize";
import { isForeignEntity } from "./federation.js";
import type { Collection, Enum, NamedIndex, Path, Shape, Unique } from "./model.js";

export const upperFirst = (name: string): string => name.charAt(0).toUpperCase() + name.slice(1);

/** `InvoiceLine` gives `invoiceLine`, and `APIKey` gives `apiKey`. */
export const singularOf = (type: string): string =>
  type.replace(/^[A-Z](?:[A-Z]*(?![a-z]))?/, (start) => start.toLowerCase());

/** `category` gives `categories`. A word that is its own plural gets a suffix: `sheepList`. */
export function pluralOf(singular: string): string {
  const plural = /[a-z]$/.test(singular)
    ? inflectLastWord(singular, pluralize.plural)
    : `${singular}s`;
  return plural === singular ? `${singular}List` : plural;
}

/** `category` gives `categoryId`, and the list `labels` gives `labelIds`. */
export const referenceName = (name: string, list: boolean): string =>
  list ? `${inflectLastWord(name, pluralize.singular) || name}Ids` : `${name}Id`;

/**
 * Inflects the last word of a camel-case name. A single letter is padded first, so that it is not
 * taken for an English word: `i` would become `we`.
 */
function inflectLastWord(name: string, inflect: (word: string) => string): string {
  return name.replace(/[A-Z]?[a-z]+$/, (word) =>
    word.length > 1 ? inflect(word) : inflect(`_${word}`).slice(1),
  );
}

const camelCase = (names: readonly string[]): string =>
  names.map((name, at) => (at === 0 ? name : upperFirst(name))).join("");

/** Names the argument that stands for a path: `categoryId`, `sizeWidth`. */
export const argumentName = (path: Path): string =>
  camelCase(path.fields.map((field) => field.apiName));

/** Names the query that finds a document by a unique constraint: `cityByNameAndCountry`. */
export function lookupName(collection: Collection, { paths }: Unique): string {
  const names = paths.map((path) => upperFirst(camelCase(path.fields.map((field) => field.name))));
  return `${collection.singular}By${names.join("And")}`;
}

/** Names the query field of a named index, and the input type of its `from` and `to` bounds. */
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

/** The suffixes of the types that are generated for each kind of type. An enum is a `Scalar`. */
export const SUFFIXES = {
  Scalar: ["Filter", "ListFilter"],
  Embedded: ["Where", "ListFilter", "Order", "Input"],
  Collection: [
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
    "Aggregate",
    "AggregateSum",
    "AggregateAvg",
    "AggregateValues",
    "AggregateGroup",
    "GroupConnection",
  ],
} as const;

/**
 * Names a type that is generated for `type`. A federation router keeps only the fields that all
 * input types of one name have in common. So the filters and orders of a foreign entity are named
 * apart from those of the subgraph that owns it: `UserKeyWhere`.
 */
export function generatedName(type: Shape | Enum, suffix: string): string {
  const isForeign = type.kind !== "Enum" && isForeignEntity(type);
  return isForeign && suffix !== "Input" ? `${type.name}Key${suffix}` : type.name + suffix;
}

/** Whether `text` is a GraphQL name that is not reserved for introspection. */
export const isName = (text: string): boolean => /^(?!__)[A-Za-z_]\w*$/.test(text);
