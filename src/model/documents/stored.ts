/**
 * Converts documents to and from their stored form, which holds no names: fields are array slots,
 * enum values are numbers, and JSON values are text.
 *
 * Reading adapts what an earlier schema wrote to the current one, so adding a field, renaming it or
 * widening its type rewrites no document. `migration/conversion.ts` handles the other changes.
 */
import { isList, type Value } from "../../values/scalars.js";
import { type Document, type Field, isEnum, type Shape } from "../model.js";

/** Returns the stored form of a document, as a new array. Slots of removed fields are null. */
export function toStored(shape: Shape, document: Document): Value[] {
  const stored = new Array<Value>(shape.slots).fill(null);
  for (const field of shape.fields) {
    stored[field.number] = fieldToStored(field, document[field.number] ?? null);
  }
  return stored;
}

export function fieldToStored(field: Field, value: Value): Value {
  if (field.list && isList(value)) {
    return value.map((element) => valueToStored(field.type, element));
  }
  return valueToStored(field.type, value);
}

function valueToStored(type: Field["type"], value: Value): Value {
  if (value === null) return null;
  if (type.kind === "JSON") return JSON.stringify(value);
  if (type.kind === "Embedded" && isList(value)) return toStored(type, value);
  return isEnum(type) ? (type.numbers[type.values.indexOf(String(value))] ?? null) : value;
}

/**
 * Converts `stored` to a document in place, and returns it. A field past the end of the array was
 * added after the document was written, and takes its missing value.
 */
export function fromStored(shape: Shape, stored: Value[]): Value[] {
  // The loop lengthens the array.
  const storedLength = stored.length;
  for (const field of shape.fields) {
    const value = field.number < storedLength ? (stored[field.number] ?? null) : field.missingValue;
    stored[field.number] =
      field.list && isList(value)
        ? listFromStored(field, value)
        : valueFromStored(field.type, value);
  }
  return stored;
}

/** Drops the elements whose enum value has been removed, but keeps those stored as null. */
function listFromStored(field: Field, stored: readonly Value[]): Value[] {
  return stored
    .map((element) => valueFromStored(field.type, element))
    .filter((element, at) => element !== null || stored[at] === null);
}

/** Reads a value as the field's current type. An enum value that has been removed reads as null. */
function valueFromStored(type: Field["type"], stored: Value): Value {
  if (stored === null) return null;
  switch (type.kind) {
    case "Int":
    case "Float":
      return Number(stored);
    case "Long":
    case "DateTime":
      if (typeof stored === "bigint") return stored;
      // A missing value is kept in JSON, where a 64-bit integer is a string.
      return BigInt(typeof stored === "number" ? Math.trunc(stored) : String(stored));
    case "JSON":
      return JSON.parse(String(stored));
    case "Embedded":
      // The array is copied because it may be a missing value, which all documents share.
      return isList(stored) ? fromStored(type, [...stored]) : stored;
    default:
      return isEnum(type) ? (type.values[type.numbers.indexOf(Number(stored))] ?? null) : stored;
  }
}
