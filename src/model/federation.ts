import { type ConstDirectiveNode, GraphQLError, Kind, parse, type SelectionSetNode } from "graphql";
import { quote, refuse, suggest } from "../values/errors.js";
import type { Model, Path, Route, Shape } from "./model.js";
import { nestedIn, pathOf, routeOf } from "./paths.js";
import { directivesNamed, textArgument } from "./sdl/directives.js";

/** The `@link` that makes a schema a subgraph. */
export const federationLink = (schema: Pick<Model, "directives">): ConstDirectiveNode | undefined =>
  directivesNamed(schema, "link")[0];

/** An entity that another subgraph stores. Here it is an embedded object that holds its key. */
export const isForeignEntity = (shape: Shape): boolean =>
  shape.kind === "Embedded" && directivesNamed(shape.node, "key").length > 0;

/** Fields that identify an entity. */
export interface EntityKey {
  /** As `@key(fields)` has them. */
  readonly fields: string;
  /** Each with the names that lead to its value in a representation. */
  readonly parts: readonly { readonly path: Path; readonly names: readonly string[] }[];
}

/** The keys that a type declares or, for a collection that declares none, its id and its unique fields. */
export function entityKeysOf(shape: Shape): EntityKey[] {
  const declared = directivesNamed(shape.node, "key").map((node) =>
    parseEntityKey(shape, textArgument(node, "fields") ?? ""),
  );
  if (declared.length > 0 || shape.kind === "Embedded") return declared;
  const spell = ({ fields }: Path): string =>
    fields.map(({ apiName }) => apiName).reduceRight((inner, name) => `${name} { ${inner} }`);
  const uniques = shape.uniques
    .map(({ paths }) => paths)
    .filter((paths) => paths.every((path) => !path.many));
  return [[shape.id], ...uniques].map((paths) => parseEntityKey(shape, paths.map(spell).join(" ")));
}

export function parseEntityKey(shape: Shape, fields: string): EntityKey {
  try {
    const [operation] = parse(`{${fields}\n}`).definitions;
    return {
      fields,
      parts:
        operation && "selectionSet" in operation
          ? partsOf(shape, operation.selectionSet, undefined, [])
          : [],
    };
  } catch (error) {
    if (error instanceof GraphQLError) {
      refuse(`${quote(fields)} is no set of fields. Write their names with spaces between them.`);
    }
    throw error;
  }
}

function partsOf(
  shape: Shape,
  { selections }: SelectionSetNode,
  outer: Route | undefined,
  trail: readonly string[],
): EntityKey["parts"] {
  return selections.flatMap((node) => {
    if (node.kind !== Kind.FIELD) return refuse("A key cannot hold a fragment. Name its fields.");
    const name = node.name.value;
    const inner = node.selectionSet;
    const names = [...trail, name];
    const field = shape.fields.find(
      (candidate) => (inner ? candidate.name : candidate.apiName) === name,
    );
    if (!field) {
      const known = shape.fields.map(({ apiName }) => apiName);
      return refuse(`${shape.name} stores no field ${quote(name)}. ${suggest(name, known)}`);
    }
    if (field.list) {
      refuse(`${shape.name}.${name} is a list, which cannot be part of a key. Use another field.`);
    }
    if (field.type.kind === "Embedded") {
      return inner
        ? partsOf(field.type, inner, nestedIn(outer, routeOf([field])), names)
        : refuse(`${name} is an embedded object. Select its fields.`);
    }
    const path = nestedIn(outer, pathOf(field));
    if (!inner) return [{ path, names }];
    const onlyId =
      field.target &&
      partsOf(field.target, inner, undefined, []).every((part) => part.path.name === "id");
    return onlyId
      ? [{ path, names: [...names, "id"] }]
      : refuse(`A key cannot go on past ${name}. Write ${field.apiName}.`);
  });
}
