/** The input types of `orderBy`, and of the arguments that name fields. */

import type { Collection, Shape } from "../../model/model.js";
import { generatedName } from "../../model/names.js";
import { scalarFields } from "../../model/paths.js";
import type { ApiBuilder, InputObjectType } from "./builder.js";
import { describe, describeField } from "./descriptions.js";

function directionType(builder: ApiBuilder): InputObjectType {
  return builder.enum("OrderDirection", "Which way to sort, and where the nulls go.", () => ({
    ASC: { description: "Lowest first, nulls last." },
    DESC: { description: "Highest first, nulls first." },
    ASC_NULLS_FIRST: { description: "Lowest first, nulls first." },
    DESC_NULLS_LAST: { description: "Highest first, nulls last." },
  }));
}

function isSortable(shape: Shape, seen = new Set<Shape>()): boolean {
  seen.add(shape);
  return shape.fields.some(
    ({ list, type }) =>
      !list && (type.kind !== "Embedded" || (!seen.has(type) && isSortable(type, seen))),
  );
}

export function orderType(builder: ApiBuilder, shape: Shape): InputObjectType {
  return builder.input(
    generatedName(shape, "Order"),
    `One field of ${shape.name} to sort by. Give each further field an element of its own.`,
    () => {
      const fields = shape.fields.flatMap(({ apiName, type, list, node }) => {
        if (list || (type.kind === "Embedded" && !isSortable(type))) return [];
        return {
          name: apiName,
          node,
          type: type.kind === "Embedded" ? orderType(builder, type) : directionType(builder),
        };
      });
      const links = shape.links.flatMap(({ name, node, many, target }) =>
        many ? [] : { name, node, type: orderType(builder, target) },
      );
      return Object.fromEntries(
        [...fields, ...links].map(({ name, node, type }) => [
          name,
          { ...describe(node, ""), type, description: `Sort by \`${name}\`.` },
        ]),
      );
    },
  );
}

export function fieldNameType(builder: ApiBuilder, collection: Collection): InputObjectType {
  return builder.enum(
    `${collection.name}Field`,
    `The fields of ${collection.name} that hold one scalar.`,
    () =>
      Object.fromEntries(
        scalarFields(collection).map((field) => [field.apiName, describeField(collection, field)]),
      ),
  );
}
