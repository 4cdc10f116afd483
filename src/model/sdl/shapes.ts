/** The steps by which one declared type becomes a shape or an enum. */
import {
  type EnumTypeDefinitionNode,
  type FieldDefinitionNode,
  type ObjectTypeDefinitionNode,
  print,
} from "graphql";
import { quote } from "../../values/errors.js";
import { type ScalarType, scalar, type Value } from "../../values/scalars.js";
import { defaultOf } from "../documents/plain.js";
import { fieldToStored } from "../documents/stored.js";
import { makeIndex } from "../indexes.js";
import type { LayoutRequest, Numbering, TypeLayout } from "../migration/layout.js";
import {
  type Collection,
  type Declaration,
  type Enum,
  type Field,
  ID,
  type Shape,
  TS,
} from "../model.js";
import { isName, pluralOf, singularOf } from "../names.js";
import { pathOf } from "../paths.js";
import type { Diagnostics } from "./diagnostics.js";
import {
  argumentNode,
  argumentValue,
  directivesNamed,
  formerName,
  textArgument,
} from "./directives.js";
import {
  type BuildContext,
  buildField,
  buildRelation,
  idType,
  isRelation,
  referenceLink,
  storedFormOf,
} from "./fields.js";

/** Shapes refer to each other in cycles, so they are made empty and filled in. */
export interface ShapeDraft {
  readonly shape: Shape;
  readonly node: ObjectTypeDefinitionNode;
  readonly layout: TypeLayout;
}

export function layoutRequest(node: Declaration, form: string): LayoutRequest {
  return { name: node.name.value, renamedFrom: formerName(node), form };
}

export function buildEnum(
  node: EnumTypeDefinitionNode,
  layout: TypeLayout,
  numbering: Numbering,
): Enum {
  const valueNodes = node.values ?? [];
  const members = numbering.numberMembers(
    layout,
    valueNodes.map((value) => layoutRequest(value, "value")),
  );
  const numbers = [...members.values()].map((member) => member.number);
  return {
    kind: "Enum",
    name: layout.name,
    number: layout.number,
    values: [...members.keys()],
    numbers,
    node,
    valueNodes,
  };
}

export function emptyShape(
  node: ObjectTypeDefinitionNode,
  { name, number }: TypeLayout,
  scope: BuildContext,
): Shape {
  const [directive] = directivesNamed(node, "collection");
  if (!directive) return { kind: "Embedded", name, number, node, fields: [], links: [], slots: 0 };

  const singular = singularOf(name);
  const plural = textArgument(directive, "plural") ?? pluralOf(singular);
  const historyDays = Number(argumentValue(directive, "historyDays") ?? 0);
  if (!isName(plural)) {
    scope.diagnostics.add(
      argumentNode(directive, "plural") ?? directive,
      `${quote(plural)} cannot name a field. Use letters, digits and "_".`,
    );
  }
  if (historyDays < 0) {
    scope.diagnostics.add(
      argumentNode(directive, "historyDays") ?? directive,
      "historyDays cannot be negative. Use 0 to keep none.",
    );
  }
  const id = systemField(node, "id", ID, idType(name, scope), scope.diagnostics);
  const ts = systemField(node, "_ts", TS, scalar("DateTime"), scope.diagnostics);
  const indexing = {
    primary: makeIndex(number, [], []),
    indexes: [],
    columns: [],
    namedIndexes: [],
    uniques: [],
    references: [],
  };
  const naming = { name, singular, plural };
  return {
    kind: "Collection",
    ...naming,
    number,
    node,
    historyDays,
    id: pathOf(id),
    fields: [id, ts],
    links: [],
    slots: 0,
    ...indexing,
  } satisfies Collection;
}

function systemField(
  owner: ObjectTypeDefinitionNode,
  name: string,
  number: number,
  type: ScalarType,
  diagnostics: Diagnostics,
): Field {
  const node = owner.fields?.find((field) => field.name.value === name);
  if (node && print(node.type) !== `${type.name}!`) {
    diagnostics.add(
      node.type,
      `Every document has ${name}: ${type.name}!. Declare it so, or leave it out.`,
    );
  }
  for (const directive of ["default", "renamed", "relation", "onDelete"].flatMap((other) =>
    directivesNamed(node, other),
  )) {
    diagnostics.add(directive, `${name} cannot have @${directive.name.value}. Remove it.`);
  }
  return {
    name,
    apiName: name,
    number,
    type,
    list: false,
    required: true,
    elementsRequired: false,
    onDelete: "RESTRICT",
    missingValue: null,
    node,
  };
}

function ownFields({ shape, node }: ShapeDraft): FieldDefinitionNode[] {
  return (node.fields ?? []).filter(
    ({ name }) => shape.kind === "Embedded" || (name.value !== "id" && name.value !== "_ts"),
  );
}

export function addFields(draft: ShapeDraft, numbering: Numbering, scope: BuildContext): void {
  const { shape, layout } = draft;
  const nodes = ownFields(draft);
  const read = nodes.flatMap((node) => {
    const field = isRelation(node) ? undefined : buildField(node, scope);
    return field ? [{ field, node }] : [];
  });
  if (shape.kind === "Embedded" && nodes.length > 0 && nodes.every(isRelation)) {
    scope.diagnostics.add(
      shape.node.name,
      `${shape.name} stores nothing. Add a field that is no relation.`,
    );
  }
  const members = numbering.numberMembers(
    layout,
    read.map(({ field, node }) => layoutRequest(node, storedFormOf(field))),
  );
  const fields = read.map(({ field }): Field => {
    const { number = 0, frozen = null } = members.get(field.name) ?? {};
    return { ...field, number, missingValue: frozen };
  });
  Object.assign(shape, { fields: shape.fields.toSpliced(1, 0, ...fields), slots: layout.next });
}

export function addLinks(draft: ShapeDraft, scope: BuildContext): void {
  const { shape } = draft;
  const links = ownFields(draft).flatMap((node) => {
    const field = shape.fields.find((candidate) => candidate.node === node);
    return (
      (isRelation(node) ? buildRelation(shape, node, scope) : field && referenceLink(field)) ?? []
    );
  });
  Object.assign(shape, { links });
}

/** Checks each default, and fixes what a new field holds in the documents that are older than it. */
export function assignMissingValues(
  { shape, layout }: ShapeDraft,
  now: number,
  diagnostics: Diagnostics,
): void {
  for (const member of layout.members) {
    const field = shape.fields.find(({ number }) => number === member.number);
    if (!field) continue;
    const [directive] = directivesNamed(field.node, "default");
    const value =
      (directive &&
        diagnostics.capture(argumentNode(directive, "value") ?? directive, () =>
          defaultOf(field, now),
        )) ??
      null;
    if (member.frozen !== undefined) continue;
    member.frozen = withoutBigints(fieldToStored(field, value));
    Object.assign(field, { missingValue: member.frozen });
  }
}

function withoutBigints(value: Value): Value {
  return JSON.parse(
    JSON.stringify(value, (_, inner) => (typeof inner === "bigint" ? String(inner) : inner)),
  );
}
