/** The object types of collections and embedded types. */
import type { InterfaceRef } from "@pothos/core";
import { hasRules } from "../../access/rules.js";
import {
  embeddedIn,
  type ObjectView,
  refuseNull,
  requireGiven,
  rowOf,
} from "../../database/results/view.js";
import { isForeignEntity } from "../../model/federation.js";
import type { Collection, Field, Link, Model, Shape } from "../../model/model.js";
import { joinKeysOf } from "../../query/execute/evaluate.js";
import type { Row } from "../../query/execute/row.js";
import { SortieError } from "../../values/errors.js";
import type { Key } from "../../values/keys.js";
import type { ApiBuilder, FieldSpec, ObjectType, Types } from "./builder.js";
import { connectionType, selectionArguments } from "./connections.js";
import { describe, describeField } from "./descriptions.js";
import { leafType } from "./scalars.js";

export function objectType(builder: ApiBuilder, shape: Shape): ObjectType<ObjectView> {
  const stored = shape.kind === "Collection";
  const { description } = describe(
    shape.node,
    stored
      ? `A document of the collection ${shape.name}.`
      : `${shape.name}, as it is embedded in a document.`,
  );
  const fields = () => ({
    ...Object.fromEntries(
      shape.fields.map((field) => [field.apiName, storedField(builder, shape, field)]),
    ),
    ...Object.fromEntries(
      shape.links.map((link) => [link.name, (link.many ? toMany : toOne)(builder, shape, link)]),
    ),
  });
  return builder.object(
    shape.name,
    description,
    fields,
    stored && builder.model.globalIds ? [nodeInterface(builder)] : [],
  );
}

export function nodeInterface(builder: ApiBuilder): InterfaceRef<Types, ObjectView> {
  return builder.once("Node", () =>
    builder.pothos.interfaceRef<ObjectView>("Node").implement({
      description: "A document of any collection, which `node` can fetch again by its id.",
      resolveType: (view) => rowOf(view).collection.name,
      fields: (t) => ({
        id: t.id({ nullable: false, description: "Its collection and its own id: `Product:555`." }),
      }),
    }),
  );
}

function storedField(builder: ApiBuilder, shape: Shape, field: Field): FieldSpec<ObjectView> {
  const { type, list, required, elementsRequired } = field;
  const usage = { ...describeField(shape, field), list, required, elementsRequired };
  if (type.kind !== "Embedded") return { ...usage, type: leafType(builder, type) };
  return {
    ...usage,
    type: objectType(builder, type),
    resolve: (view) => embeddedIn(view, field, type),
  };
}

/** A router may name a foreign entity by a key that lacks what a relation joins on. */
function joinKeysFor(shape: Shape, link: Link): (row: Row) => Key[] {
  const needed = isForeignEntity(shape) ? link.from.fields[0] : undefined;
  return (row) => {
    requireGiven(row, needed);
    return joinKeysOf(row, link);
  };
}

function toOne(builder: ApiBuilder, shape: Shape, link: Link): FieldSpec<ObjectView> {
  const { target, to } = link;
  const keysOf = joinKeysFor(shape, link);
  const required =
    link.required && !hasRules(builder.model) && !forgetsSooner(builder.model, target, shape);
  return {
    ...describe(
      link.node,
      `The ${target.name} whose \`${to.name}\` is this \`${link.from.name}\`.`,
    ),
    type: objectType(builder, target),
    required,
    resolve(view, _, { session, loaders }) {
      const row = rowOf(view);
      const [key] = keysOf(row);
      session.budget.chargeDocuments(1);
      if (key === undefined) return required ? refuseNull(link.name) : null;
      const found = loaders.document(row.reader, target, to, key);
      // Only a row that was not read from the present state can point at nothing.
      return required && (session.committed || row.reader.snapshot.at !== undefined)
        ? found.then((own) => own ?? refuseGone(link))
        : found;
    },
  };
}

function refuseGone({ name, target }: Link): never {
  throw new SortieError(
    "NOT_FOUND",
    `The ${target.name} in ${name} is not there in this state. Select its id instead.`,
  );
}

function toMany(builder: ApiBuilder, shape: Shape, link: Link): FieldSpec<ObjectView> {
  const { target, from, to } = link;
  const keysOf = joinKeysFor(shape, link);
  return {
    ...describe(
      link.node,
      `The ${target.plural} whose \`${to.name}\` matches this \`${from.name}\`.`,
    ),
    type: connectionType(builder, target, objectType(builder, target)),
    required: !forgetsSooner(builder.model, target, shape),
    args: selectionArguments(builder, target),
    resolve(view, args, { loaders }, info) {
      const row = rowOf(view);
      return loaders.connection(row.reader, link, info.fieldNodes[0] ?? args, args, keysOf(row));
    },
  };
}

/** Whether `target` keeps less history than a collection that `shape` can be part of. A join to it must be able to fail alone. */
function forgetsSooner(model: Model, target: Collection, shape: Shape): boolean {
  const holds = (outer: Shape, seen: Set<Shape>): boolean =>
    outer === shape ||
    outer.fields.some(
      ({ type }) => type.kind === "Embedded" && !seen.has(type) && holds(type, seen.add(type)),
    );
  return model.collections.some(
    (holder) => holder.historyDays > target.historyDays && holds(holder, new Set()),
  );
}
