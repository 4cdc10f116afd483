/**
 * Values to and from their stored form, in which nothing has a name: enum values are numbers, JSON is text.
 * Reading adapts what an earlier schema wrote, so that adding, renaming and widening rewrite no document.
 */
import { isList, type Value } from "../../values/scalars.js";
import { type Document, type Field, isEnum, type Shape } from "../model.js";

export function toStored(shape: Shape, document: Document): Value[] {
  const stored = new Array<Value>(shape.slots).fill(null);
  for (const field of shape.fields) {
    stored[field.number] = fieldToStored(field, document[field.number] ?? null);
  }
  return stored;
}

export function fieldToStored(field: Field, value: Value): Value {
  if (field.list && isList(value)) return value.map((element) => storeValue(field.type, element));
  return storeValue(field.type, value);
}

function storeValue(type: Field["type"], value: Value): Value {
  if (value === null) return null;
  if (type.kind === "JSON") return JSON.stringify(value);
  if (type.kind === "Embedded" && isList(value)) return toStored(type, value);
  return isEnum(type) ? (type.numbers[type.values.indexOf(String(value))] ?? null) : value;
}

/** Restores `stored` in place. A field past its end is newer than it. */
export function fromStored(shape: Shape, stored: Value[]): Value[] {
  const written = stored.length;
  for (const field of shape.fields) {
    const value = field.number < written ? (stored[field.number] ?? null) : field.missingValue;
    stored[field.number] =
      field.list && isList(value) ? restoreList(field, value) : restoreValue(field.type, value);
  }
  return stored;
}

/** The elements of an enum value that was removed are left out. */
function restoreList(field: Field, stored: readonly Value[]): Value[] {
  return stored
    .map((element) => restoreValue(field.type, element))
    .filter((v, at) => v !== null || stored[at] === null);
}

function restoreValue(type: Field["type"], stored: Value): Value {
  if (stored === null) return null;
  switch (type.kind) {
    case "Int":
    case "Float":
      return Number(stored);
    case "Long":
    case "DateTime":
      if (typeof stored === "bigint") return stored;
      return BigInt(typeof stored === "number" ? Math.trunc(stored) : String(stored));
    case "JSON":
      return JSON.parse(String(stored));
    case "Embedded":
      return isList(stored) ? fromStored(type, [...stored]) : stored;
    default:
      return isEnum(type) ? (type.values[type.numbers.indexOf(Number(stored))] ?? null) : stored;
  }
}
