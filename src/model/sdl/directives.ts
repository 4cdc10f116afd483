import {
  buildSchema,
  type ConstDirectiveNode,
  type ConstValueNode,
  type DirectiveLocation,
  getNamedType,
  isEnumType,
  isNonNullType,
  Kind,
  print,
  valueFromAST,
  valueFromASTUntyped,
} from "graphql";
import { formatList, quote, suggest } from "../../values/errors.js";
import type { Declaration } from "../model.js";
import type { Diagnostics } from "./diagnostics.js";

/** These mean nothing to the database, but for `@key`. They are passed on to the router. */
const FEDERATION = `
  directive @key(fields: String!, resolvable: Boolean) repeatable on OBJECT
  directive @shareable repeatable on OBJECT | FIELD_DEFINITION
  directive @external on OBJECT | FIELD_DEFINITION
  directive @extends on OBJECT
  directive @interfaceObject on OBJECT
  directive @requires(fields: String!) on FIELD_DEFINITION
  directive @provides(fields: String!) on FIELD_DEFINITION
  directive @override(from: String!, label: String) on FIELD_DEFINITION
  directive @inaccessible on OBJECT | FIELD_DEFINITION | ENUM | ENUM_VALUE
  directive @tag(name: String!) repeatable on OBJECT | FIELD_DEFINITION | ENUM | ENUM_VALUE
  directive @authenticated on OBJECT | FIELD_DEFINITION | ENUM
  directive @requiresScopes(scopes: [[String!]!]!) on OBJECT | FIELD_DEFINITION | ENUM
  directive @policy(policies: [[String!]!]!) on OBJECT | FIELD_DEFINITION | ENUM
  directive @cost(weight: Int!) on OBJECT | FIELD_DEFINITION | ENUM
  directive @listSize(
    assumedSize: Int, slicingArguments: [String!], sizedFields: [String!], requireOneSlicingArgument: Boolean
  ) on FIELD_DEFINITION
  directive @cacheTag(format: String!) repeatable on OBJECT | FIELD_DEFINITION
`;

export const FEDERATION_DIRECTIVES: readonly string[] = FEDERATION.match(/(?<=@)\w+/g) ?? [];

const LANGUAGE = buildSchema(`
  scalar Any
  enum OnDelete { RESTRICT CASCADE SET_NULL }
  enum Action { READ CREATE UPDATE DELETE }

  directive @globalIds on SCHEMA
  directive @collection(plural: String, historyDays: Float) on OBJECT
  directive @index(name: String, terms: [String!], values: [String!]) repeatable on OBJECT | FIELD_DEFINITION
  directive @unique(fields: [String!]) repeatable on OBJECT | FIELD_DEFINITION
  directive @relation(from: String, to: String) on FIELD_DEFINITION
  directive @onDelete(action: OnDelete!) on FIELD_DEFINITION
  directive @default(value: Any, now: Boolean) on FIELD_DEFINITION
  directive @renamed(from: String!) on OBJECT | ENUM | FIELD_DEFINITION
  directive @allow(to: [Action!]!, anyone: Boolean, role: String, where: Any) repeatable on OBJECT
  directive @link(url: String!, as: String, import: [Any!]) on SCHEMA
  ${FEDERATION}
`);

const PLACES: Partial<Record<DirectiveLocation, string>> = {
  SCHEMA: "`extend schema`",
  OBJECT: "a type",
  ENUM: "an enum",
  ENUM_VALUE: "an enum value",
  FIELD_DEFINITION: "a field",
};

/** Reports the directives of `nodes` that are unknown, misplaced or repeated, or whose arguments are wrong. */
export function checkDirectives(
  nodes: readonly ConstDirectiveNode[] | undefined,
  location: DirectiveLocation,
  diagnostics: Diagnostics,
): void {
  const seen = new Set<string>();
  for (const node of nodes ?? []) {
    const name = node.name.value;
    const directive = LANGUAGE.getDirective(name);
    if (!directive) {
      const known = LANGUAGE.getDirectives().filter(({ locations }) =>
        locations.includes(location),
      );
      const names = known.map((other) => `@${other.name}`);
      diagnostics.add(node, `There is no directive @${name}. ${suggest(`@${name}`, names)}`);
    } else if (!directive.locations.includes(location)) {
      const places = directive.locations.flatMap((place) => PLACES[place] ?? []);
      const remedy = places.length > 0 ? `Put it on ${formatList(places, "or")}.` : "Remove it.";
      diagnostics.add(node, `@${name} cannot stand on ${PLACES[location]}. ${remedy}`);
    } else if (seen.has(name) && !directive.isRepeatable) {
      diagnostics.add(node, `@${name} is given twice. Remove one.`);
    } else {
      checkArguments(node, diagnostics);
    }
    seen.add(name);
  }
}

function checkArguments(node: ConstDirectiveNode, diagnostics: Diagnostics): void {
  const directive = `@${node.name.value}`;
  const known = LANGUAGE.getDirective(node.name.value)?.args ?? [];
  for (const given of node.arguments ?? []) {
    const name = given.name.value;
    const type = known.find((argument) => argument.name === name)?.type;
    if (!type) {
      const names = known.map((argument) => argument.name);
      diagnostics.add(
        given,
        `${directive} has no argument ${quote(name)}. ${suggest(name, names)}`,
      );
    } else if (argumentNode(node, name) !== given.value) {
      diagnostics.add(given, `The argument ${quote(name)} is given twice. Remove one.`);
    } else if (valueFromAST(given.value, type) === undefined) {
      const named = getNamedType(type);
      const values = isEnumType(named) ? named.getValues().map((value) => value.name) : [];
      const remedy =
        values.length > 0 ? `Use ${formatList(values, "or")}, without quotes.` : `Give a ${type}.`;
      diagnostics.add(
        given.value,
        `${print(given.value)} does not fit ${quote(name)} of ${directive}. ${remedy}`,
      );
    }
  }
  for (const { name, type } of known) {
    if (isNonNullType(type) && !argumentNode(node, name)) {
      diagnostics.add(node, `${directive} needs the argument ${quote(name)}. Add it.`);
    }
  }
}

export function directivesNamed(
  node: Pick<Declaration, "directives"> | undefined,
  name: string,
): ConstDirectiveNode[] {
  return node?.directives?.filter((directive) => directive.name.value === name) ?? [];
}

export function argumentNode(
  directive: ConstDirectiveNode | undefined,
  name: string,
): ConstValueNode | undefined {
  return directive?.arguments?.find((argument) => argument.name.value === name)?.value;
}

/** An argument as plain data, or undefined if it is absent. */
export function argumentValue(directive: ConstDirectiveNode | undefined, name: string): unknown {
  const node = argumentNode(directive, name);
  return node && valueFromASTUntyped(node);
}

export function textArgument(
  directive: ConstDirectiveNode | undefined,
  name: string,
): string | undefined {
  const value = argumentValue(directive, name);
  return typeof value === "string" ? value : undefined;
}

/** The strings or enum values of a list argument, each with its place. */
export function listArgument(
  directive: ConstDirectiveNode,
  name: string,
): { text: string; node: ConstValueNode }[] {
  const list = argumentNode(directive, name);
  return (list?.kind === Kind.LIST ? list.values : [list]).flatMap((node) =>
    node?.kind === Kind.STRING || node?.kind === Kind.ENUM ? [{ text: node.value, node }] : [],
  );
}

export const formerName = (node: Declaration | undefined): string | undefined =>
  textArgument(directivesNamed(node, "renamed")[0], "from");

export function deprecationOf(node: Declaration | undefined): string | undefined {
  const [deprecated] = directivesNamed(node, "deprecated");
  return deprecated && (textArgument(deprecated, "reason") ?? "No longer supported");
}
