/** The names of the generated API. They are settled here, where a collision can be reported as a mistake in the schema. */
import type { ASTNode } from "graphql";
import pluralize from "pluralize";
import { quote } from "../values/errors.js";
import { SCALAR_NAMES } from "../values/scalars.js";
import type { Collection, Enum, Model, NamedIndex, Path, Shape, Unique } from "./model.js";
import type { Mistakes } from "./sdl/diagnostics.js";
import { isForeign } from "./sdl/federation.js";

export const upperFirst = (name: string): string => name.charAt(0).toUpperCase() + name.slice(1);

/** `InvoiceLine` gives `invoiceLine`, and `APIKey` gives `apiKey`. */
export const singularOf = (type: string): string =>
  type.replace(/^[A-Z](?:[A-Z]*(?![a-z]))?/, (start) => start.toLowerCase());

export function pluralOf(singular: string): string {
  const plural = /[a-z]$/.test(singular) ? inflectLastWord(singular, pluralize.plural) : `${singular}s`;
  return plural === singular ? `${singular}List` : plural;
}

/** `category` gives `categoryId`, and the list `labels` gives `labelIds`. */
export const referenceName = (name: string, list: boolean): string =>
  list ? `${inflectLastWord(name, pluralize.singular) || name}Ids` : `${name}Id`;

function inflectLastWord(name: string, inflect: (word: string) => string): string {
  return name.replace(/[A-Z]?[a-z]+$/, (word) => (word.length > 1 ? inflect(word) : inflect(`_${word}`).slice(1)));
}

const camel = (names: readonly string[]): string => names.map((name, at) => (at ? upperFirst(name) : name)).join("");

/** The argument that stands for a path: `categoryId`, `sizeWidth`. */
export const argumentName = (path: Path): string => camel(path.fields.map((field) => field.apiName));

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
    ...["Where", "ListFilter", "Order", "Field", "Connection", "Edge", "Create", "Patch", "Increment", "Change"],
    ...["Aggregate", "AggregateSum", "AggregateAvg", "AggregateValues", "AggregateGroup", "GroupConnection"],
  ],
} as const;

/**
 * The name of a type that is generated for `type`. A router keeps only what the input types of one name have in common,
 * so the filters and orders of a foreign entity stay apart from those of its owner: `UserKeyWhere`.
 */
export const generatedName = (type: Shape | Enum, suffix: string): string =>
  type.name + (type.kind !== "Enum" && isForeign(type) && suffix !== "Input" ? "Key" : "") + suffix;

const BUILT_IN_TYPES = [
  ...[
    "Query",
    "Mutation",
    "Subscription",
    "PageInfo",
    "OrderDirection",
    "Explain",
    "ChangeKind",
    "_Any",
    "_Entity",
    "_Service",
  ],
  ...SCALAR_NAMES.flatMap((name) => SUFFIXES.Scalar.map((suffix) => name + suffix)),
];

const NAMED_INDEX_ARGUMENTS = "from to reverse where first after last before offset at snapshot".split(" ");

/** Names that must differ, each with what it stands for. */
class Scope {
  readonly #owners: Map<string, string>;
  readonly #mistakes: Mistakes;

  constructor(mistakes: Mistakes, reserved: readonly string[] = []) {
    this.#mistakes = mistakes;
    this.#owners = new Map(reserved.map((name) => [name, "a part of every generated API"]));
  }

  claim(name: string, owner: string, node: ASTNode, way = "Rename it."): void {
    const other = this.#owners.get(name);
    if (other === undefined) this.#owners.set(name, owner);
    else this.#mistakes.add(node, `${quote(name)} would name both ${owner} and ${other}. ${way}`);
  }
}

export function checkNames(model: Model, mistakes: Mistakes): void {
  const types = new Scope(mistakes, [...BUILT_IN_TYPES, ...(model.globalIds ? ["Node"] : [])]);
  const queries = new Scope(mistakes, model.globalIds ? ["node", "nodes"] : []);
  const mutations = new Scope(mistakes);
  const declared = [...model.enums, ...model.embedded, ...model.collections];

  for (const type of declared) {
    const { name, kind, node } = type;
    for (const suffix of SUFFIXES[kind === "Enum" ? "Scalar" : kind]) {
      types.claim(generatedName(type, suffix), `a type generated for ${name}`, node.name);
    }
  }
  for (const shape of [...model.embedded, ...model.collections]) checkFields(shape, mistakes);

  for (const collection of model.collections) {
    const { name, node } = collection;
    const way = 'Rename the type, or set @collection(plural: "...").';
    queries.claim(collection.singular, `the lookup of one ${name}`, node.name, way);
    queries.claim(collection.plural, `the connection of ${name}`, node.name, way);
    for (const mutation of Object.values(mutationNames(collection))) {
      mutations.claim(mutation, `a mutation of ${name}`, node.name, way);
    }
    for (const unique of collection.uniques) {
      queries.claim(lookupName(collection, unique), `a lookup of ${name}`, unique.node, "Rename a field.");
      checkArguments(unique.paths, ["at"], unique.node, mistakes);
    }
    for (const index of collection.namedIndexes) {
      const { field, bound } = namedIndexNames(collection, index);
      queries.claim(field, `the index ${quote(index.name)}`, index.node);
      types.claim(bound, `the bound of the index ${quote(index.name)}`, index.node);
      checkArguments(index.terms, NAMED_INDEX_ARGUMENTS, index.node, mistakes);
      const values = index.values.map((value) => value.path);
      checkArguments(values, [], index.node, mistakes);
    }
  }
  for (const { name, node } of declared) types.claim(name, "this type", node.name);
}

function checkFields(shape: Shape, mistakes: Mistakes): void {
  // Filters have the first three as fields, and an enum of field names cannot hold the others.
  const fields = new Scope(mistakes, ["and", "or", "not", "true", "false", "null"]);
  for (const { name, node } of shape.links) fields.claim(name, `the field ${shape.name}.${name}`, node.name);
  for (const { name, apiName, target, node } of shape.fields) {
    const owner = `${target ? "the id that is stored for" : "the field"} ${shape.name}.${name}`;
    fields.claim(apiName, owner, (node ?? shape.node).name);
  }
}

function checkArguments(paths: readonly Path[], reserved: readonly string[], node: ASTNode, mistakes: Mistakes): void {
  const scope = new Scope(mistakes, reserved);
  for (const path of paths) scope.claim(argumentName(path), `the argument for ${path.name}`, node, "Rename the field.");
}
