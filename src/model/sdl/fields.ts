import {
  type FieldDefinitionNode,
  type IntValueNode,
  Kind,
  type NamedTypeNode,
  print,
  type StringValueNode,
  type TypeNode,
  visit,
} from "graphql";
import { quote, suggest } from "../../values/errors.js";
import {
  isNumeric,
  isScalarName,
  SCALAR_NAMES,
  type ScalarType,
  scalar,
} from "../../values/scalars.js";
import type { Collection, Enum, Field, Link, Path, Shape } from "../model.js";
import { isEnum } from "../model.js";
import { referenceName } from "../names.js";
import { findPath, pathOf } from "../paths.js";
import type { Diagnostics } from "./diagnostics.js";
import { argumentNode, argumentValue, directivesNamed, textArgument } from "./directives.js";

export interface BuildContext {
  readonly types: ReadonlyMap<string, Shape | Enum>;
  readonly globalIds: boolean;
  readonly diagnostics: Diagnostics;
}

/** A field before it has its number. */
export type FieldDraft = Omit<Field, "number" | "missingValue">;

export const isRelation = (node: FieldDefinitionNode): boolean =>
  directivesNamed(node, "relation").length > 0;

export function idType(collection: string, { globalIds }: BuildContext): ScalarType {
  return globalIds ? { ...scalar("ID"), prefix: `${collection}:` } : scalar("ID");
}

export function buildField(node: FieldDefinitionNode, scope: BuildContext): FieldDraft | undefined {
  const { diagnostics } = scope;
  const name = node.name.value;
  const { named, ...wrapping } = unwrap(node.type, diagnostics);
  const declared = resolve(named, scope);
  if (!declared) return undefined;
  const target = declared.kind === "Collection" ? declared : undefined;
  const type = declared.kind === "Collection" ? idType(declared.name, scope) : declared;

  const [onDeleteNode] = directivesNamed(node, "onDelete");
  const action = argumentValue(onDeleteNode, "action");
  const onDelete = action === "CASCADE" || action === "SET_NULL" ? action : "RESTRICT";
  if (onDeleteNode && !target) {
    diagnostics.add(onDeleteNode, `@onDelete is for references, and ${name} is none. Remove it.`);
  }
  if (onDeleteNode && onDelete === "SET_NULL" && wrapping.required && !wrapping.list) {
    diagnostics.add(
      onDeleteNode,
      `SET_NULL cannot clear ${name}, which is required. Remove its "!", or use CASCADE.`,
    );
  }

  const field: FieldDraft = {
    name,
    apiName: target ? referenceName(name, wrapping.list) : name,
    type,
    ...wrapping,
    target,
    onDelete,
    node,
  };
  return { ...field, default: parseDefault(field, diagnostics) };
}

function parseDefault(
  { node, type, list }: FieldDraft,
  diagnostics: Diagnostics,
): Field["default"] {
  const [directive] = directivesNamed(node, "default");
  if (!directive) return undefined;
  // As a number, a large Long would be rounded.
  const exact = (integer: IntValueNode): StringValueNode => ({ ...integer, kind: Kind.STRING });
  const input = argumentValue(
    type.kind === "Long" ? visit(directive, { IntValue: exact }) : directive,
    "value",
  );
  const now = argumentValue(directive, "now") === true;
  if (now === (input !== undefined)) {
    diagnostics.add(directive, "@default takes either a value or `now: true`. Give one of them.");
  } else if (now && (list || (type.kind !== "DateTime" && type.kind !== "Date"))) {
    diagnostics.add(directive, "`now: true` is for a DateTime or a Date. Give a value instead.");
  } else {
    return now ? "now" : { input };
  }
  return undefined;
}

/** What a field's stored values look like. Types of one form can read each other's values. */
export function storedFormOf({ type, list }: FieldDraft): string {
  let form: string = type.kind;
  if (isNumeric(type)) form = "number";
  else if (type.kind === "String" || type.kind === "ID" || type.kind === "Date") form = "text";
  else if (type.kind === "Embedded") form = `embedded ${type.number}`;
  else if (isEnum(type)) form = `enum ${type.number}`;
  return list ? `list of ${form}` : form;
}

export function referenceLink(field: Field): Link | undefined {
  const { name, target, list, required, node } = field;
  return (
    target &&
    node && {
      name,
      from: pathOf(field),
      target,
      to: target.id,
      many: list,
      required,
      stored: true,
      node,
    }
  );
}

/** Needs the stored fields of every shape. */
export function buildRelation(
  owner: Shape,
  node: FieldDefinitionNode,
  scope: BuildContext,
): Link | undefined {
  const { diagnostics } = scope;
  const [directive = node] = directivesNamed(node, "relation");
  const { named, list } = unwrap(node.type, diagnostics);
  const target = resolve(named, scope);
  if (!target || directive.kind !== Kind.DIRECTIVE) return undefined;
  if (target.kind !== "Collection") {
    diagnostics.add(
      named,
      `A relation leads to a collection, and ${target.name} is none. Mark it @collection, or remove @relation.`,
    );
    return undefined;
  }
  for (const other of ["index", "unique", "default", "onDelete"].flatMap((name) =>
    directivesNamed(node, name),
  )) {
    diagnostics.add(
      other,
      `A relation is not stored, so it cannot have @${other.name.value}. Put that on the field it joins on.`,
    );
  }

  const end = (shape: Shape, name: string): Path | undefined =>
    diagnostics.capture(argumentNode(directive, name) ?? directive, () =>
      findPath(shape, textArgument(directive, name) ?? "id"),
    );
  const from = end(owner, "from");
  const to = end(target, "to");
  if (!from || !to) return undefined;

  const problem =
    joinProblem(owner, from, target, to) ??
    (from.many && !list
      ? `${from.name} is a list, so this leads to many. Write [${target.name}!]!.`
      : undefined);
  if (problem) diagnostics.add(directive, problem);
  return {
    name: node.name.value,
    from,
    target,
    to,
    many: list,
    required: false,
    stored: false,
    node,
  };
}

const JOINABLE = [
  ["String", "ID"],
  ["Int", "Long", "ID"],
];

function joinProblem(owner: Shape, from: Path, target: Collection, to: Path): string | undefined {
  const ends = `${owner.name}.${from.name} and ${target.name}.${to.name}`;
  const kinds = [from.type.name, to.type.name];
  if (
    kinds[0] !== kinds[1] &&
    !JOINABLE.some((group) => kinds.every((kind) => group.includes(kind)))
  ) {
    return `${ends} are ${kinds.join(" and ")}, and can never be equal. Give them one type.`;
  }
  const here = idsOf(owner, from);
  const there = idsOf(target, to);
  const stored = from.fields.at(-1)?.target ?? to.fields.at(-1)?.target;
  if (stored && here && there && here !== there) {
    return `${ends} hold the ids of ${here.name} and of ${there.name}. Join on a field that points at ${here.name}.`;
  }
  return undefined;
}

/** The collection whose ids a path is known to hold. */
function idsOf(shape: Shape, path: Path): Collection | undefined {
  return shape.kind === "Collection" && path.name === "id" ? shape : path.fields.at(-1)?.target;
}

function unwrap(
  type: TypeNode,
  diagnostics: Diagnostics,
): Pick<Field, "list" | "required" | "elementsRequired"> & { named: NamedTypeNode } {
  const required = type.kind === Kind.NON_NULL_TYPE;
  const bare = required ? type.type : type;
  if (bare.kind === Kind.NAMED_TYPE) {
    return { named: bare, list: false, required, elementsRequired: false };
  }
  const element = unwrap(bare.type, diagnostics);
  if (element.list) {
    diagnostics.add(
      bare,
      `${print(bare)} is a list of lists. Use a list of an embedded type, or JSON.`,
    );
  }
  return { named: element.named, list: true, required, elementsRequired: element.required };
}

function resolve(
  node: NamedTypeNode,
  { types, diagnostics }: BuildContext,
): ScalarType | Shape | undefined {
  const name = node.name.value;
  const type = isScalarName(name) ? scalar(name) : types.get(name);
  if (!type) {
    diagnostics.add(
      node,
      `There is no type ${quote(name)}. ${suggest(name, [...SCALAR_NAMES, ...types.keys()])}`,
    );
  }
  return type;
}

/** Reports an embedded type that must hold itself, and so could never be written. */
export function checkNesting(shape: Shape, diagnostics: Diagnostics): void {
  const seen = new Set<Shape>();
  const leadsBack = ({ type, required, list }: Field): boolean =>
    required &&
    !list &&
    type.kind === "Embedded" &&
    (type === shape || (!seen.has(type) && seen.add(type) && type.fields.some(leadsBack)));
  const node = shape.fields.find(leadsBack)?.node;
  if (node) {
    diagnostics.add(
      node.name,
      `Every ${shape.name} would have to hold another, without end. Remove this "!".`,
    );
  }
}
