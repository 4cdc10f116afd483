import {
  type ConstDirectiveNode,
  type DefinitionNode,
  DirectiveLocation,
  type EnumTypeDefinitionNode,
  GraphQLError,
  Kind,
  type NameNode,
  type ObjectTypeDefinitionNode,
  parse,
  Source,
} from "graphql";
import { quote, suggest } from "../../values/errors.js";
import { isScalarName } from "../../values/scalars.js";
import type { SchemaFile } from "../model.js";
import type { Diagnostics } from "./diagnostics.js";
import { checkDirectives, directivesNamed } from "./directives.js";
import { resolveImportedNames } from "./federation.js";

/** What the files of a schema declare, with each `extend type` merged into its type. */
export interface Definitions {
  readonly objects: readonly ObjectTypeDefinitionNode[];
  readonly enums: readonly EnumTypeDefinitionNode[];
  readonly directives: readonly ConstDirectiveNode[];
}

const UNSUPPORTED: Partial<Record<Kind, string>> = {
  InterfaceTypeDefinition: "Interfaces are not supported. Repeat the fields in each type.",
  UnionTypeDefinition: "Unions are not supported. Use an optional field for each kind, or JSON.",
  InputObjectTypeDefinition: "Input types are generated. Remove this one.",
  ScalarTypeDefinition:
    "Custom scalars are not supported. Use String, Long, Date, DateTime or JSON.",
  DirectiveDefinition: "Directives need no declaration. Remove this one.",
};

export function parseDefinitions(
  files: readonly SchemaFile[],
  diagnostics: Diagnostics,
): Definitions {
  const parsed = files.flatMap((file) => parseFile(file, diagnostics));
  // What a file with a syntax error declares is unknown, so any further mistake would be a guess.
  diagnostics.throwIfAny();
  const nodes = resolveImportedNames(parsed, diagnostics);

  const objects = new Map<string, ObjectTypeDefinitionNode>();
  const enums: EnumTypeDefinitionNode[] = [];
  const directives: ConstDirectiveNode[] = [];
  const types = nodes.filter(
    (node) => node.kind === Kind.OBJECT_TYPE_DEFINITION || node.kind === Kind.ENUM_TYPE_DEFINITION,
  );
  for (const node of distinct(types, diagnostics)) {
    if (isScalarName(node.name.value)) {
      diagnostics.add(node.name, `${node.name.value} is a scalar. Rename this type.`);
    } else if (node.kind === Kind.ENUM_TYPE_DEFINITION) {
      enums.push(node);
    } else {
      objects.set(node.name.value, node);
    }
  }

  for (const node of nodes) {
    if (node.kind === Kind.OBJECT_TYPE_DEFINITION || node.kind === Kind.ENUM_TYPE_DEFINITION) {
      continue;
    }
    if (node.kind === Kind.SCALAR_TYPE_DEFINITION && isScalarName(node.name.value)) continue;
    if (node.kind === Kind.SCHEMA_EXTENSION && !node.operationTypes?.length) {
      directives.push(...(node.directives ?? []));
    } else if (node.kind === Kind.OBJECT_TYPE_EXTENSION) {
      const name = node.name.value;
      // A subgraph may extend an entity that only another one declares.
      const entity = { kind: Kind.OBJECT_TYPE_DEFINITION, name: node.name } as const;
      const type: ObjectTypeDefinitionNode | undefined =
        objects.get(name) ?? (directivesNamed(node, "key").length > 0 ? entity : undefined);
      if (!type) {
        diagnostics.add(
          node.name,
          `There is no type ${name} to extend. ${suggest(name, [...objects.keys()])}`,
        );
      } else {
        objects.set(name, {
          ...type,
          directives: [...(type.directives ?? []), ...(node.directives ?? [])],
          fields: [...(type.fields ?? []), ...(node.fields ?? [])],
        });
      }
    } else {
      diagnostics.add(
        node,
        UNSUPPORTED[node.kind] ?? "A schema holds only types and enums. Remove this.",
      );
    }
  }

  checkDirectives(directives, DirectiveLocation.SCHEMA, diagnostics);
  return {
    objects: [...objects.values()].map((node) => checkObject(node, diagnostics)),
    enums: enums.map((node) => checkEnum(node, diagnostics)),
    directives,
  };
}

function parseFile(
  { name, text }: SchemaFile,
  diagnostics: Diagnostics,
): readonly DefinitionNode[] {
  if (text.split("\n").every((line) => /^\s*(#|$)/.test(line))) return [];
  try {
    return parse(new Source(text, name)).definitions;
  } catch (error) {
    if (!(error instanceof GraphQLError)) throw error;
    diagnostics.addError(error);
    return [];
  }
}

function checkObject(
  node: ObjectTypeDefinitionNode,
  diagnostics: Diagnostics,
): ObjectTypeDefinitionNode {
  checkDirectives(node.directives, DirectiveLocation.OBJECT, diagnostics);
  for (const type of node.interfaces ?? []) {
    diagnostics.add(
      type,
      "Interfaces are not supported. For Relay's Node, write `extend schema @globalIds`.",
    );
  }
  if (!node.fields?.length) {
    diagnostics.add(node.name, `${node.name.value} has no fields. Add one.`);
  }
  for (const field of node.fields ?? []) {
    checkDirectives(field.directives, DirectiveLocation.FIELD_DEFINITION, diagnostics);
    if (field.arguments?.[0]) {
      diagnostics.add(field.arguments[0], "A field's arguments are generated. Remove these.");
    }
  }
  return { ...node, fields: distinct(node.fields ?? [], diagnostics) };
}

function checkEnum(node: EnumTypeDefinitionNode, diagnostics: Diagnostics): EnumTypeDefinitionNode {
  checkDirectives(node.directives, DirectiveLocation.ENUM, diagnostics);
  if (!node.values?.length) {
    diagnostics.add(node.name, `${node.name.value} has no values. Add one.`);
  }
  for (const value of node.values ?? []) {
    checkDirectives(value.directives, DirectiveLocation.ENUM_VALUE, diagnostics);
  }
  return { ...node, values: distinct(node.values ?? [], diagnostics) };
}

/** The first node of each name. The others are mistakes, as is a name that GraphQL reserves. */
function distinct<T extends { readonly name: NameNode }>(
  nodes: readonly T[],
  diagnostics: Diagnostics,
): T[] {
  const first = new Map<string, T>();
  for (const node of nodes) {
    const name = node.name.value;
    if (name.startsWith("__")) {
      diagnostics.add(
        node.name,
        `GraphQL reserves names that start with "__". Rename ${quote(name)}.`,
      );
    }
    if (first.has(name)) {
      diagnostics.add(node.name, `${quote(name)} is declared twice. Rename or remove one.`);
    } else {
      first.set(name, node);
    }
  }
  return [...first.values()];
}
