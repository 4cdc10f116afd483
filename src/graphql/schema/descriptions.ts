/** Descriptions and deprecations: taken from the user's schema where it has them, or generated. */
import { isSystemField } from "../../model/documents/plain.js";
import { type Declaration, type Field, ID, type Shape } from "../../model/model.js";
import { deprecationOf } from "../../model/sdl/directives.js";

export interface Described {
  readonly description: string;
  readonly deprecationReason?: string | undefined;
}

/** Returns a declaration's description and deprecation. `fallback` is the default description. */
export const describe = (node: Declaration | undefined, fallback: string): Described => ({
  description: node?.description?.value || fallback,
  deprecationReason: deprecationOf(node),
});

/** Describes a stored field. For a reference, that is the field that holds the id. */
export function describeField(shape: Shape, field: Field): Described {
  return describe(field.node, defaultDescription(shape, field));
}

function defaultDescription(shape: Shape, field: Field): string {
  const { name, number, list, target } = field;
  if (isSystemField(shape, field)) {
    return number === ID ? "The id of the document." : "The time of the document's last write.";
  }
  if (target) return `The ${list ? "ids" : "id"} of the ${target.name} in \`${name}\`.`;
  return `The ${name} of the ${shape.name}.`;
}
