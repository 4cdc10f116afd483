import type { ASTNode } from "graphql";
import { quote } from "../../values/errors.js";
import { SCALAR_NAMES } from "../../values/scalars.js";
import type { Model, Path, Shape } from "../model.js";
import { argumentName, generatedName, lookupName, mutationNames, namedIndexNames, SUFFIXES } from "../names.js";
import type { Mistakes } from "./diagnostics.js";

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
