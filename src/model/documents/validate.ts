/** Validates stored values against the schema, for integrity checks and schema changes. */
import { quote, SortieError } from "../../values/errors.js";
import { isList, parseScalar, type ScalarType, type Value } from "../../values/scalars.js";
import type { Document, Shape } from "../model.js";
import { isId } from "./plain.js";

/** The bounds of the years 0 to 9999, in microseconds. */
const EARLIEST = -62_167_219_200_000_000n;
const LATEST = 253_402_300_799_999_999n;

/**
 * Yields each way in which a document violates `shape`, as a phrase to follow the document's name.
 * A past version may predate a field's becoming required, so `isPastVersion` allows any null.
 */
export function* violationsIn(
  shape: Shape,
  document: Document,
  isPastVersion: boolean,
): Iterable<string> {
  for (const field of shape.fields) {
    const { type, list } = field;
    const value = document[field.number] ?? null;
    const name = `${shape.name}.${field.name}`;
    if (value === null) {
      if (field.required && !isPastVersion) yield `has no value for ${name}, which is required`;
      continue;
    }
    if (list && !isList(value)) {
      yield `has ${quote(value)} in ${name}, which is no list`;
      continue;
    }
    const elements = list && isList(value) ? value : [value];
    for (const element of elements) {
      if (element === null) {
        if (field.elementsRequired && !isPastVersion) yield `has a null in the list ${name}`;
      } else if (type.kind === "Embedded" && isList(element)) {
        yield* violationsIn(type, element, isPastVersion);
      } else if (type.kind === "Embedded" || !isValidValue(type, element)) {
        yield `has ${quote(element)} in ${name}, which is no ${type.name}`;
      }
    }
  }
}

/** Whether `value`, which is not null, is acceptable as a value of `type`. */
export function isValidValue(type: ScalarType, value: Value): boolean {
  if (type.kind === "DateTime") {
    return typeof value === "bigint" && value >= EARLIEST && value <= LATEST;
  }
  if (type.kind === "ID") return isId(value);
  try {
    parseScalar(type, value);
    return true;
  } catch (error) {
    if (error instanceof SortieError) return false;
    throw error;
  }
}
