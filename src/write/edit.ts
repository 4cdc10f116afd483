/** Reads `set` and `increment`, and applies them to a document. */
import {
  describeDocument,
  fieldNamed,
  parsePatch,
  propertiesOf,
} from "../model/documents/plain.js";
import { type Collection, type Document, type Field, ID } from "../model/model.js";
import { numericFields, pathOf } from "../model/paths.js";
import { refuse, withLocation } from "../values/errors.js";
import { parseScalar, type Value } from "../values/scalars.js";

export interface Edit {
  /** By field number, with holes for the fields that stay. */
  readonly set: readonly Value[];
  readonly increments: readonly { readonly field: Field; readonly by: Value }[];
}

export function parseEdit(
  collection: Collection,
  args: { set?: unknown; increment?: unknown },
  now: number,
): Edit {
  const set = parsePatch(collection, args.set ?? {}, now);
  if (set[ID] !== undefined) {
    refuse(
      `The id of a ${collection.name} cannot be changed. Create a new one, and delete this one.`,
    );
  }
  const increments = propertiesOf(args.increment ?? {}, "increment").flatMap(([name, input]) => {
    const field = fieldNamed(collection, numericFields(collection), name);
    if (input === null) return [];
    if (set[field.number] !== undefined) {
      refuse(`${collection.name}.${name} is both set and incremented. Do one of them.`);
    }
    try {
      return [{ field, by: parseScalar(pathOf(field).type, input) }];
    } catch (error) {
      throw withLocation(`increment.${name}`, error);
    }
  });
  return { set, increments };
}

export function applyEdit(
  collection: Collection,
  document: Document,
  { set, increments }: Edit,
): Document {
  const edited = Object.assign([...document], set);
  for (const { field, by } of increments) {
    const old = document[field.number] ?? 0;
    const sum = typeof by === "bigint" ? BigInt(String(old)) + by : Number(old) + Number(by);
    try {
      edited[field.number] = parseScalar(pathOf(field).type, sum);
    } catch (error) {
      throw withLocation(
        `${describeDocument(collection, document[ID])}: adding ${by} to ${field.name} overflows`,
        error,
      );
    }
  }
  return edited;
}
