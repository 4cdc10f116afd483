import { isSystemField } from "../../model/documents/plain.js";
import { type Declaration, type Field, ID, type Shape } from "../../model/model.js";
import { deprecationOf } from "../../model/sdl/directives.js";

export interface Described {
  readonly description: string;
  readonly deprecationReason?: string | undefined;
}

/** What the schema says of a thing, or else `otherwise`. */
export const describe = (node: Declaration | undefined, otherwise: string): Described => ({
  description: node?.description?.value || otherwise,
  deprecationReason: deprecationOf(node),
});

export function describeField(shape: Shape, field: Field): ReturnType<typeof describe> {
  let otherwise = `The ${field.name} of the ${shape.name}.`;
  if (field.target) {
    otherwise = `The ${field.list ? "ids" : "id"} of the ${field.target.name} in \`${field.name}\`.`;
  }
  if (isSystemField(shape, field)) {
    otherwise =
      field.number === ID ? "The id of the document." : "The time of the document's last write.";
  }
  return describe(field.node, otherwise);
}
