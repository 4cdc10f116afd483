/** Checks that the names which a schema declares and generates (see `names.ts`) are distinct. */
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
  ...SCALAR_NAMES.flatMap((name) => SUFFIXES.Scalar.map((suffix) => name + suffix)),
];

/** The arguments that the query field of a named index has besides its terms. */
const NAMED_INDEX_ARGUMENTS =
  "from to reverse where first after last before offset at snapshot".split(" ");

/** Filters have the first three as fields, and an enum of field names cannot hold the others. */
const RESERVED_FIELDS = ["and", "or", "not", "true", "false", "null"];

/** A set of names that must be distinct. */
class Namespace {
  /** For each name, a description of what it names. */
  readonly #owners: Map<string, string>;
  readonly #diagnostics: Diagnostics;

  constructor(diagnostics: Diagnostics, reserved: readonly string[] = []) {
    this.#diagnostics = diagnostics;
    this.#owners = new Map(reserved.map((name) => [name, "a part of every generated API"]));
  }

  /** Gives `name` to `owner`, or reports a collision at `node` if the name is taken. */
  claim(name: string, owner: string, node: ASTNode, remedy = "Rename it."): void {
    const firstOwner = this.#owners.get(name);
    if (firstOwner === undefined) {
      this.#owners.set(name, owner);
      return;
    }
    const message = `${quote(name)} would name both ${owner} and ${firstOwner}. ${remedy}`;
    this.#diagnostics.add(node, message);
  }
}

/** Reports each type, field and argument of the generated API whose name is already taken. */
export function checkNameCollisions(model: Model, diagnostics: Diagnostics): void {
  const builtInTypes = model.globalIds ? [...BUILT_IN_TYPES, "Node"] : BUILT_IN_TYPES;
  const types = new Namespace(diagnostics, builtInTypes);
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
      const lookup = lookupName(collection, unique);
      queries.claim(lookup, `a lookup of ${name}`, unique.node, "Rename a field.");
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
  // Declared names are claimed last, so that a collision is reported at the declared type.
  for (const { name, node } of declared) types.claim(name, "this type", node.name);
}

function checkFields(shape: Shape, diagnostics: Diagnostics): void {
  const fields = new Namespace(diagnostics, RESERVED_FIELDS);
  for (const { name, node } of shape.links) {
    fields.claim(name, `the field ${shape.name}.${name}`, node.name);
  }
  for (const { name, apiName, target, node } of shape.fields) {
    const owner = `${target ? "the id that is stored for" : "the field"} ${shape.name}.${name}`;
    fields.claim(apiName, owner, (node ?? shape.node).name);
  }
}

/** Reports paths whose argument names collide with each other or with one of `reserved`. */
function checkArguments(
  paths: readonly Path[],
  reserved: readonly string[],
  node: ASTNode,
  diagnostics: Diagnostics,
): void {
  const names = new Namespace(diagnostics, reserved);
  for (const path of paths) {
    names.claim(argumentName(path), `the argument for ${path.name}`, node, "Rename the field.");
  }
}
