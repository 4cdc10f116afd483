/** The schema that a router composes: the generated API, with the directives of federation. */
import {
  type ASTNode,
  type ConstDirectiveNode,
  type GraphQLSchema,
  Kind,
  type NameNode,
  parse,
  print,
  printSchema,
  visit,
} from "graphql";
import { entityKeysOf, federationLink } from "../../model/federation.js";
import type { Declaration, Model, Shape } from "../../model/model.js";
import { generatedName } from "../../model/names.js";
import {
  directivesNamed,
  FEDERATION_DIRECTIVES,
  textArgument,
} from "../../model/sdl/directives.js";
import { inaccessibleCoordinates } from "./inaccessible.js";

/** A router knows these. */
const LEFT_OUT = ["_Any", "_Entity", "_Service", "Query._service", "Query._entities"];
/** Each subgraph finds only its own types, so two cannot share these. */
const UNSHARED = ["Query.node", "Query.nodes"];
const ROOTS = ["Query", "Mutation", "Subscription"];

/** The generated types that repeat a field, and the directives that hide it, which must follow it there. */
const DERIVED = [
  {
    suffixes: ["AggregateSum", "AggregateAvg", "AggregateValues"],
    guards: ["inaccessible", "authenticated", "requiresScopes", "policy"],
  },
  {
    suffixes: ["Where", "Order", "Field", "Input", "Create", "Patch", "Increment"],
    guards: ["inaccessible"],
  },
];

/** A reference is two fields, and the one that is an id has no fields to provide. */
const OF_IDS = FEDERATION_DIRECTIVES.filter((name) => name !== "provides");

type Named = ASTNode & {
  readonly name: NameNode;
  readonly directives?: readonly ConstDirectiveNode[];
};

/** Of a type, or of a field, argument or value. */
const isDefinition = (node: ASTNode): node is Named =>
  node.kind.endsWith("Definition") && "name" in node;

export function subgraphSdl(schema: GraphQLSchema, model: Model): string {
  const added = directivesByPlace(model);
  const declared = [...added].filter(
    ([, directives]) => directivesNamed({ directives }, "inaccessible").length > 0,
  );
  const hidden = inaccessibleCoordinates(
    schema,
    model,
    declared.map(([place]) => place),
  );
  const leftOut = [...LEFT_OUT, ...(model.globalIds ? UNSHARED : [])];
  const used = new Set<string>();

  function annotate(node: Named, place: string): Named | null {
    if (leftOut.includes(place)) return null;
    let directives = added.get(place) ?? [];
    const has = (name: string): boolean => directivesNamed({ directives }, name).length > 0;
    if (hidden.has(place) && !has("inaccessible")) {
      directives = [...directives, directive("inaccessible")];
    }
    // What a client must send cannot be hidden from it.
    if (node.kind === Kind.INPUT_VALUE_DEFINITION && node.type.kind === Kind.NON_NULL_TYPE) {
      directives = [];
    }
    // Two subgraphs may well both have a PageInfo, or an embedded Address.
    if (
      node.kind === Kind.OBJECT_TYPE_DEFINITION &&
      !ROOTS.includes(place) &&
      !has("key") &&
      !has("shareable")
    ) {
      directives = [...directives, directive("shareable")];
    }
    for (const { name } of directives) used.add(`@${name.value}`);
    return { ...node, directives: [...(node.directives ?? []), ...directives] };
  }

  const trail: string[] = [];
  const annotated = visit(parse(printSchema(schema)), {
    enter(node) {
      if (isDefinition(node)) trail.push(node.name.value);
    },
    leave(node) {
      if (!isDefinition(node)) return undefined;
      const place = trail.join(".");
      trail.pop();
      return annotate(node, place);
    },
  });
  const url = JSON.stringify(textArgument(federationLink(model), "url"));
  return `${[`extend schema @link(url: ${url}, import: ${JSON.stringify([...used].sort())})`, print(annotated)].join("\n\n")}\n`;
}

function directive(name: string, fields?: string): ConstDirectiveNode {
  const nameOf = (value: string): NameNode => ({ kind: Kind.NAME, value });
  const args =
    fields === undefined
      ? []
      : [
          {
            kind: Kind.ARGUMENT,
            name: nameOf("fields"),
            value: { kind: Kind.STRING, value: fields },
          } as const,
        ];
  return { kind: Kind.DIRECTIVE, name: nameOf(name), arguments: args };
}

const among = (node: Declaration | undefined, names: readonly string[]): ConstDirectiveNode[] =>
  node?.directives?.filter(({ name }) => names.includes(name.value)) ?? [];

/** By `Type` or `Type.member`. */
function directivesByPlace({
  collections,
  embedded,
  enums,
}: Model): Map<string, ConstDirectiveNode[]> {
  const places = new Map<string, ConstDirectiveNode[]>();
  for (const { name, node, valueNodes } of enums) {
    places.set(name, among(node, FEDERATION_DIRECTIVES));
    for (const value of valueNodes) {
      places.set(`${name}.${value.name.value}`, among(value, FEDERATION_DIRECTIVES));
    }
  }
  for (const shape of [...collections, ...embedded]) {
    const implied =
      directivesNamed(shape.node, "key").length > 0
        ? []
        : entityKeysOf(shape).map(({ fields }) => directive("key", fields));
    places.set(shape.name, [...implied, ...among(shape.node, FEDERATION_DIRECTIVES)]);
    for (const { apiName, node, target } of shape.fields) {
      addField(places, shape, apiName, among(node, target ? OF_IDS : FEDERATION_DIRECTIVES));
    }
    for (const { name, node } of shape.links) {
      addField(places, shape, name, among(node, FEDERATION_DIRECTIVES));
    }
  }
  return places;
}

function addField(
  places: Map<string, ConstDirectiveNode[]>,
  shape: Shape,
  name: string,
  directives: ConstDirectiveNode[],
): void {
  places.set(`${shape.name}.${name}`, directives);
  for (const { suffixes, guards } of DERIVED) {
    const kept = directives.filter((node) => guards.includes(node.name.value));
    for (const suffix of suffixes) {
      if (kept.length > 0) places.set(`${generatedName(shape, suffix)}.${name}`, kept);
    }
  }
}
