import type { ASTNode } from "graphql";
import { quote } from "../../values/errors.js";
import { SCALAR_NAMES } from "../../values/scalars.js";
import type { Model, Path, Shape } from "../model.js";
import {
  argumentName,
  generatedName,
  lookupName,
  mutationNames,
  namedIndexNames,
  SUFFIXES,
} from "../names.js";
import type { Diagnostics } from "./diagnostics.js";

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

const NAMED_INDEX_ARGUMENTS =
  "from to reverse where first after last before offset at snapshot".split(" ");

/** Names that must differ, each with what it stands for. */
class Namespace {
  readonly #owners: Map<string, string>;
  readonly #diagnostics: Diagnostics;

  constructor(diagnostics: Diagnostics, reserved: readonly string[] = []) {
    this.#diagnostics = diagnostics;
    this.#owners = new Map(reserved.map((name) => [name, "a part of every generated API"]));
  }

  claim(name: string, owner: string, node: ASTNode, remedy = "Rename it."): void {
    const other = this.#owners.get(name);
    if (other === undefined) {
      this.#owners.set(name, owner);
    } else {
      this.#diagnostics.add(
        node,
        `${quote(name)} would name both ${owner} and ${other}. ${remedy}`,
      );
    }
  }
}

export function checkNameCollisions(model: Model, diagnostics: Diagnostics): void {
  const types = new Namespace(diagnostics, [
    ...BUILT_IN_TYPES,
    ...(model.globalIds ? ["Node"] : []),
  ]);
  const queries = new Namespace(diagnostics, model.globalIds ? ["node", "nodes"] : []);
  const mutations = new Namespace(diagnostics);
  const declared = [...model.enums, ...model.embedded, ...model.collections];

  for (const type of declared) {
    const { name, kind, node } = type;
    for (const suffix of SUFFIXES[kind === "Enum" ? "Scalar" : kind]) {
      types.claim(generatedName(type, suffix), `a type generated for ${name}`, node.name);
    }
  }
  for (const shape of [...model.embedded, ...model.collections]) checkFields(shape, diagnostics);

  for (const collection of model.collections) {
    const { name, node } = collection;
    const remedy = 'Rename the type, or set @collection(plural: "...").';
    queries.claim(collection.singular, `the lookup of one ${name}`, node.name, remedy);
    queries.claim(collection.plural, `the connection of ${name}`, node.name, remedy);
    for (const mutation of Object.values(mutationNames(collection))) {
      mutations.claim(mutation, `a mutation of ${name}`, node.name, remedy);
    }
    for (const unique of collection.uniques) {
      queries.claim(
        lookupName(collection, unique),
        `a lookup of ${name}`,
        unique.node,
        "Rename a field.",
      );
      checkArguments(unique.paths, ["at"], unique.node, diagnostics);
    }
    for (const index of collection.namedIndexes) {
      const { field, bound } = namedIndexNames(collection, index);
      queries.claim(field, `the index ${quote(index.name)}`, index.node);
      types.claim(bound, `the bound of the index ${quote(index.name)}`, index.node);
      checkArguments(index.terms, NAMED_INDEX_ARGUMENTS, index.node, diagnostics);
      const values = index.values.map((value) => value.path);
      checkArguments(values, [], index.node, diagnostics);
    }
  }
  for (const { name, node } of declared) types.claim(name, "this type", node.name);
}

function checkFields(shape: Shape, diagnostics: Diagnostics): void {
  // Filters have the first three as fields, and an enum of field names cannot hold the others.
  const fields = new Namespace(diagnostics, ["and", "or", "not", "true", "false", "null"]);
  for (const { name, node } of shape.links) {
    fields.claim(name, `the field ${shape.name}.${name}`, node.name);
  }
  for (const { name, apiName, target, node } of shape.fields) {
    const owner = `${target ? "the id that is stored for" : "the field"} ${shape.name}.${name}`;
    fields.claim(apiName, owner, (node ?? shape.node).name);
  }
}

function checkArguments(
  paths: readonly Path[],
  reserved: readonly string[],
  node: ASTNode,
  diagnostics: Diagnostics,
): void {
  const scope = new Namespace(diagnostics, reserved);
  for (const path of paths) {
    scope.claim(argumentName(path), `the argument for ${path.name}`, node, "Rename the field.");
  }
}
