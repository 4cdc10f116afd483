/** The input types of mutations. */
import { isSystemField, writableFields } from "../../model/documents/plain.js";
import type { Collection, Field, Shape } from "../../model/model.js";
import { numericFields } from "../../model/paths.js";
import type { ApiBuilder, InputObjectType, InputSpecs } from "./builder.js";
import { describeField } from "./descriptions.js";
import { leafType } from "./scalars.js";

/** Unless `whole`, every field may be left out. */
function inputsOf(
  builder: ApiBuilder,
  shape: Shape,
  fields: readonly Field[],
  whole: boolean,
): InputSpecs {
  const inputs = fields.map((field) => {
    const { type, list, elementsRequired } = field;
    const required = whole && field.required && !field.default && !isSystemField(shape, field);
    const own =
      type.kind === "Embedded" ? documentInputType(builder, type) : leafType(builder, type);
    return [
      field.apiName,
      { ...describeField(shape, field), type: own, list, required, elementsRequired },
    ];
  });
  return Object.fromEntries(inputs);
}

export function documentInputType(builder: ApiBuilder, shape: Shape): InputObjectType {
  const [suffix, description] =
    shape.kind === "Collection"
      ? ["Create", `A new ${shape.name}. Without an id, it gets one.`]
      : ["Input", `A whole ${shape.name}.`];
  return builder.input(shape.name + suffix, description, () =>
    inputsOf(builder, shape, writableFields(shape), true),
  );
}

export function patchType(
  builder: ApiBuilder,
  collection: Collection,
): InputObjectType | undefined {
  const fields = collection.fields.filter((field) => !isSystemField(collection, field));
  if (fields.length === 0) return undefined;
  const description = `New values for a ${collection.name}. A field that is left out stays, and null clears it.`;
  return builder.input(`${collection.name}Patch`, description, () =>
    inputsOf(builder, collection, fields, false),
  );
}

export function incrementType(
  builder: ApiBuilder,
  collection: Collection,
): InputObjectType | undefined {
  const fields = numericFields(collection);
  if (fields.length === 0) return undefined;
  const description = `Amounts to add to a ${collection.name}. A field that is null counts as zero.`;
  return builder.input(`${collection.name}Increment`, description, () =>
    inputsOf(builder, collection, fields, false),
  );
}
