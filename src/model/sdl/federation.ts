/** What Apollo Federation adds to the schema language. */
import {
  type ConstDirectiveNode,
  type DefinitionNode,
  GraphQLError,
  Kind,
  parse,
  type SelectionSetNode,
  visit,
} from "graphql";
import { quote, refuse, suggest } from "../../values/errors.js";
import { isRecord } from "../../values/scalars.js";
import type { Model, Path, Route, Shape } from "../model.js";
import { pathOf, routeOf, under } from "../paths.js";
import type { Mistakes } from "./diagnostics.js";
import { argument, argumentNode, directivesNamed, FEDERATION_DIRECTIVES, textArgument } from "./directives.js";

const SPECIFICATION = /^https:\/\/specs\.apollo\.dev\/federation\/v2\.\d+$/;

/** The `@link` that makes a schema a subgraph. */
export const federationLink = (schema: Pick<Model, "directives">): ConstDirectiveNode | undefined =>
  directivesNamed(schema, "link")[0];

/** An entity that another subgraph stores. Here it is an embedded object that holds its key. */
export const isForeign = (shape: Shape): boolean =>
  shape.kind === "Embedded" && directivesNamed(shape.node, "key").length > 0;

/** The definitions with federation's directives under their plain names, whatever `@link` imports them as. */
export function withPlainNames(nodes: readonly DefinitionNode[], mistakes: Mistakes): DefinitionNode[] {
  const link = federationLink({
    directives: nodes.flatMap((node) => (node.kind === Kind.SCHEMA_EXTENSION ? (node.directives ?? []) : [])),
  });
  if (link && !SPECIFICATION.test(textArgument(link, "url") ?? "")) {
    mistakes.add(
      argumentNode(link, "url") ?? link,
      'Only Federation 2 can be linked. Use url: "https://specs.apollo.dev/federation/v2.6".',
    );
  }
  const names = new Map(
    FEDERATION_DIRECTIVES.map((name) => [`${textArgument(link, "as") ?? "federation"}__${name}`, name]),
  );
  for (const imported of [argument(link, "import")].flat()) {
    if (isRecord(imported) && imported.as) names.set(String(imported.as).slice(1), String(imported.name).slice(1));
  }
  const Directive = (node: ConstDirectiveNode): ConstDirectiveNode => {
    const value = names.get(node.name.value) ?? node.name.value;
    if (!link && FEDERATION_DIRECTIVES.includes(value)) {
      mistakes.add(
        node,
        `@${value} is for a subgraph. Add: extend schema @link(url: "https://specs.apollo.dev/federation/v2.6", import: ["@${value}"])`,
      );
    }
    return { ...node, name: { ...node.name, value } };
  };
  return nodes.map((node) =>
    visit(node, { Directive: { leave: (directive) => Directive(directive as ConstDirectiveNode) } }),
  );
}

/** Fields that identify an entity. */
export interface EntityKey {
  /** As `@key(fields)` has them. */
  readonly fields: string;
  /** Each with the names that lead to its value in a representation. */
  readonly parts: readonly { readonly path: Path; readonly names: readonly string[] }[];
}

/** The keys that a type declares or, for a collection that declares none, its id and its unique fields. */
export function keysOf(shape: Shape): EntityKey[] {
  const declared = directivesNamed(shape.node, "key").map((node) => readKey(shape, textArgument(node, "fields") ?? ""));
  if (declared.length > 0 || shape.kind === "Embedded") return declared;
  const spell = ({ fields }: Path): string =>
    fields.map(({ apiName }) => apiName).reduceRight((inner, name) => `${name} { ${inner} }`);
  const uniques = shape.uniques.map(({ paths }) => paths).filter((paths) => paths.every((path) => !path.many));
  return [[shape.id], ...uniques].map((paths) => readKey(shape, paths.map(spell).join(" ")));
}

function readKey(shape: Shape, fields: string): EntityKey {
  try {
    const [operation] = parse(`{${fields}\n}`).definitions;
    return {
      fields,
      parts: operation && "selectionSet" in operation ? partsOf(shape, operation.selectionSet, undefined, []) : [],
    };
  } catch (error) {
    if (error instanceof GraphQLError)
      refuse(`${quote(fields)} is no set of fields. Write their names with spaces between them.`);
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
    const [name, inner] = [node.name.value, node.selectionSet];
    const names = [...trail, name];
    const field = shape.fields.find((candidate) => (inner ? candidate.name : candidate.apiName) === name);
    if (!field) {
      const known = shape.fields.map(({ apiName }) => apiName);
      return refuse(`${shape.name} stores no field ${quote(name)}. ${suggest(name, known)}`);
    }
    if (field.list) refuse(`${shape.name}.${name} is a list, which cannot be part of a key. Use another field.`);
    if (field.type.kind === "Embedded") {
      return inner
        ? partsOf(field.type, inner, under(outer, routeOf([field])), names)
        : refuse(`${name} is an embedded object. Select its fields.`);
    }
    const path = under(outer, pathOf(field));
    if (!inner) return [{ path, names }];
    const onlyId = field.target && partsOf(field.target, inner, undefined, []).every((part) => part.path.name === "id");
    return onlyId
      ? [{ path, names: [...names, "id"] }]
      : refuse(`A key cannot go on past ${name}. Write ${field.apiName}.`);
  });
}

export function checkEntities({ collections, embedded }: Model, mistakes: Mistakes): void {
  for (const shape of [...collections, ...embedded]) {
    const nodes = directivesNamed(shape.node, "key");
    const keys = nodes.map((node) => mistakes.attempt(node, () => readKey(shape, textArgument(node, "fields") ?? "")));
    const holds = (key: EntityKey | undefined, name: string): boolean =>
      !key || key.parts.some(({ path }) => `${path.name}.`.startsWith(`${name}.`));
    if (shape.kind === "Collection") {
      for (const [at, node] of nodes.entries()) {
        const identifies = [[shape.id], ...shape.uniques.map(({ paths }) => paths)].some((paths) =>
          paths.every(({ name }) => holds(keys[at], name)),
        );
        if (!identifies && argument(node, "resolvable") !== false)
          mistakes.add(node, `Many ${shape.plural} can share this key. Mark its fields @unique.`);
      }
    } else if (nodes.length > 0) {
      for (const { name, node = shape.node } of shape.fields) {
        if (
          keys.some((key) => holds(key, name)) ||
          [node, shape.node].some((holder) => directivesNamed(holder, "external").length > 0)
        )
          continue;
        mistakes.add(
          node.name,
          `${shape.name} is another subgraph's entity, so only its key is known here. Remove ${name}, mark it @external, or mark the type @collection.`,
        );
      }
    }
  }
}
