/** Parses the `set` and `increment` arguments of an update, and applies them to a document. */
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

/** A parsed update. It can be applied to any number of documents. */
export interface Edit {
  /** The new values by field number, with holes for the fields that are not set. */
  readonly set: readonly Value[];
  readonly increments: readonly { readonly field: Field; readonly by: Value }[];
}

/** `now` is the commit's time, which the defaults of embedded objects may need. */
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
  const increments: { field: Field; by: Value }[] = [];
  for (const [name, input] of propertiesOf(args.increment ?? {}, "increment")) {
    const field = fieldNamed(collection, numericFields(collection), name);
    if (input === null) continue;
    if (set[field.number] !== undefined) {
      refuse(`${collection.name}.${name} is both set and incremented. Do one of them.`);
    }
    try {
      increments.push({ field, by: parseScalar(pathOf(field).type, input) });
    } catch (error) {
      throw withLocation(`increment.${name}`, error);
    }
  }
  return { set, increments };
}

/** Returns an edited copy of `document`. An increment treats null as 0, and throws on overflow. */
export function applyEdit(
  collection: Collection,
  document: Document,
  { set, increments }: Edit,
): Document {
  // `Object.assign` skips the holes in `set`.
  const edited = Object.assign([...document], set);
  for (const { field, by } of increments) {
    const old = document[field.number] ?? 0;
    const sum = typeof by === "bigint" ? BigInt(String(old)) + by : Number(old) + Number(by);
    try {
      edited[field.number] = parseScalar(pathOf(field).type, sum);
    } catch (error) {
      const name = describeDocument(collection, document[ID]);
      throw withLocation(`${name}: adding ${by} to ${field.name} overflows`, error);
    }
  }
  return edited;
}
