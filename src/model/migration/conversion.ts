/** The changes of type that reading alone cannot follow: narrowing, and those between text and enums. */
import { isList, type ScalarType, type Value } from "../../values/scalars.js";
import { fromStored, toStored } from "../documents/stored.js";
import { isValidValue } from "../documents/validate.js";
import type { Document, Field, Shape } from "../model.js";
import { isEnum } from "../model.js";

/** The field of `shape` that continues `field`, or that `field` continues. */
export const counterpartOf = (shape: Shape, field: Field): Field | undefined =>
  shape.fields.find(({ number }) => number === field.number);

/** Whether a stored value of one type may be misread as the other. */
export function typeNeedsConversion(from: Field["type"], to: Field["type"]): boolean {
  if (isEnum(from)) return !isEnum(to) || from.number !== to.number;
  return from.kind !== to.kind && from.kind !== "Int" && to.kind !== "String";
}

/** Whether any field must be converted, in embedded objects too. */
export function needsConversion(old: Shape, shape: Shape, seen = new Set<Shape>()): boolean {
  if (seen.has(old)) return false;
  seen.add(old);
  return old.fields.some((field) => {
    const from = field.type;
    const to = counterpartOf(shape, field)?.type;
    if (from.kind === "Embedded" && to?.kind === "Embedded") return needsConversion(from, to, seen);
    return to !== undefined && typeNeedsConversion(from, to);
  });
}

/** A document of `old` as `shape` has it, with null for each value that its new type cannot hold. */
export function convertDocument(old: Shape, shape: Shape, document: Document): Document {
  const converted = fromStored(shape, toStored(old, document));
  for (const field of old.fields) {
    const from = field.type;
    const to = counterpartOf(shape, field)?.type;
    if (!to || (to.kind !== "Embedded" && !typeNeedsConversion(from, to))) continue;
    const one = (value: Value): Value => {
      if (to.kind !== "Embedded") return convertScalar(to, value);
      return from.kind === "Embedded" && isList(value) ? convertDocument(from, to, value) : null;
    };
    const value = document[field.number] ?? null;
    converted[field.number] = field.list && isList(value) ? value.map(one) : one(value);
  }
  return converted;
}

function convertScalar(type: ScalarType, value: Value): Value {
  if (value === null) return null;
  if (typeof value === "bigint") {
    return BigInt(Number(value)) === value ? convertScalar(type, Number(value)) : null;
  }
  if (!isValidValue(type, value)) return null;
  return type.kind === "Long" ? BigInt(Number(value)) : value;
}
