/**
 * Converts documents for the changes of type that reading alone cannot adapt to (see
 * `documents/stored.ts`): narrowing a type, and changes between text and enums.
 */
import { isList, type ScalarType, type Value } from "../../values/scalars.js";
import { fromStored, toStored } from "../documents/stored.js";
import { isValidValue } from "../documents/validate.js";
import { type Document, type Field, isEnum, type Shape } from "../model.js";

/** Finds `field` in an older or newer version of its shape, where it has the same number. */
export const counterpartOf = (shape: Shape, field: Field): Field | undefined =>
  shape.fields.find(({ number }) => number === field.number);

/** Whether a value stored as `from` could be misread as `to`. The types have compatible forms. */
export function typeNeedsConversion(from: Field["type"], to: Field["type"]): boolean {
  if (isEnum(from)) return !isEnum(to) || from.number !== to.number;
  // An Int widens to any other number, and any other text widens to a String.
  return from.kind !== to.kind && from.kind !== "Int" && to.kind !== "String";
}

/**
 * Whether any field must be converted, including those of embedded objects. `seen` ends the
 * recursion for types that hold themselves.
 */
export function needsConversion(
  oldShape: Shape,
  newShape: Shape,
  seen = new Set<Shape>(),
): boolean {
  if (seen.has(oldShape)) return false;
  seen.add(oldShape);
  return oldShape.fields.some((field) => {
    const from = field.type;
    const to = counterpartOf(newShape, field)?.type;
    if (!to) return false;
    if (from.kind === "Embedded" && to.kind === "Embedded") return needsConversion(from, to, seen);
    return typeNeedsConversion(from, to);
  });
}

/** Converts a document to `newShape`. A value that its new type cannot hold becomes null. */
export function convertDocument(oldShape: Shape, newShape: Shape, document: Document): Document {
  // A round trip through the stored form applies every change that needs no conversion.
  const converted = fromStored(newShape, toStored(oldShape, document));
  for (const field of oldShape.fields) {
    const from = field.type;
    const to = counterpartOf(newShape, field)?.type;
    if (!to || (to.kind !== "Embedded" && !typeNeedsConversion(from, to))) continue;
    const convert = (value: Value): Value => {
      if (to.kind !== "Embedded") return convertScalar(to, value);
      return from.kind === "Embedded" && isList(value) ? convertDocument(from, to, value) : null;
    };
    const value = document[field.number] ?? null;
    converted[field.number] = field.list && isList(value) ? value.map(convert) : convert(value);
  }
  return converted;
}

/** Returns `value` as a value of `type`, or null if the type cannot hold it exactly. */
function convertScalar(type: ScalarType, value: Value): Value {
  if (value === null) return null;
  if (typeof value === "bigint") {
    const isExact = BigInt(Number(value)) === value;
    return isExact ? convertScalar(type, Number(value)) : null;
  }
  if (!isValidValue(type, value)) return null;
  return type.kind === "Long" ? BigInt(Number(value)) : value;
}
