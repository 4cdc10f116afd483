/** Whether stored values are ones that the schema allows. */
import { quote, SortieError } from "../../values/errors.js";
import { isList, parseScalar, type ScalarType, type Value } from "../../values/scalars.js";
import type { Document, Shape } from "../model.js";
import { isId } from "./plain.js";

/** The years 0 to 9999, in microseconds. */
const EARLIEST = -62_167_219_200_000_000n;
const LATEST = 253_402_300_799_999_999n;

/** What is wrong with the values of a document, as `shape` reads it. A `past` one need not have what is now required. */
export function* violationsIn(shape: Shape, document: Document, past: boolean): Iterable<string> {
  for (const field of shape.fields) {
    const { type, list } = field;
    const value = document[field.number] ?? null;
    const name = `${shape.name}.${field.name}`;
    if (value === null) {
      if (field.required && !past) yield `has no value for ${name}, which is required`;
    } else if (list && !isList(value)) {
      yield `has ${quote(value)} in ${name}, which is no list`;
    } else {
      for (const element of list && isList(value) ? value : [value]) {
        if (element === null) {
          if (field.elementsRequired && !past) yield `has a null in the list ${name}`;
        } else if (type.kind === "Embedded" && isList(element)) {
          yield* violationsIn(type, element, past);
        } else if (type.kind === "Embedded" || !isValidValue(type, element)) {
          yield `has ${quote(element)} in ${name}, which is no ${type.name}`;
        }
      }
    }
  }
}

/** Whether `value` is one that an input could have given. */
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
