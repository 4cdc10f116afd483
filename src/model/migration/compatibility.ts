/**
 * Decides whether stored documents fit a new schema. `needsValidation` compares only the two
 * schemas, so that most changes read no documents. For the others, `incompatibilitiesIn` examines
 * each document. Nothing here writes.
 */
import { quote } from "../../values/errors.js";
import { isList, type Value } from "../../values/scalars.js";
import {
  type Collection,
  type Document,
  type Field,
  isEnum,
  type Model,
  type Shape,
} from "../model.js";
import { formerName } from "../sdl/directives.js";
import { convertDocument, counterpartOf, typeNeedsConversion } from "./conversion.js";

/** A reason why a document does not fit the new schema. */
export interface Incompatibility {
  /** True if the change only discards data, and so can go ahead if the user allows data loss. */
  readonly isDataLoss: boolean;
  /** A phrase to follow the document's name: "has no value for ...". */
  readonly reason: string;
}

/** Finds a collection by its number in an older or a newer `model`, if it is there. */
export function counterpartIn(model: Model, { number }: Collection): Collection | undefined {
  return model.collections.find((collection) => collection.number === number);
}

/**
 * Whether some document could be incompatible with the change, so that all have to be read. `seen`
 * ends the recursion for types that hold themselves.
 */
export function needsValidation(
  oldShape: Shape,
  newShape: Shape,
  seen = new Set<Shape>(),
): boolean {
  if (seen.has(oldShape)) return false;
  seen.add(oldShape);
  const addsRequiredField = newShape.fields.some(
    (field) => field.required && !counterpartOf(oldShape, field) && field.missingValue === null,
  );
  if (addsRequiredField) return true;
  return oldShape.fields.some((oldField) => {
    const newField = counterpartOf(newShape, oldField);
    if (!newField) return true;
    if (newField.required && !oldField.required) return true;
    if (newField.elementsRequired && !oldField.elementsRequired) return true;
    const from = oldField.type;
    const to = newField.type;
    if (from.kind === "Embedded" && to.kind === "Embedded") return needsValidation(from, to, seen);
    if (typeNeedsConversion(from, to)) return true;
    if (!isEnum(from) || !isEnum(to)) return false;
    return from.numbers.some((number) => !to.numbers.includes(number));
  });
}

/** Returns every reason why a document of `oldShape` does not fit `newShape`. */
export function incompatibilitiesIn(
  oldShape: Shape,
  newShape: Shape,
  document: Document,
): Incompatibility[] {
  const converted = convertDocument(oldShape, newShape, document);
  return [...compareDocuments(oldShape, newShape, document, converted)];
}

/** Yields the values that conversion lost, and then the requirements that its result breaks. */
function* compareDocuments(
  oldShape: Shape,
  newShape: Shape,
  original: Document,
  converted: Document,
): Iterable<Incompatibility> {
  for (const oldField of oldShape.fields) {
    const value = original[oldField.number] ?? null;
    if (value === null || (oldField.list && isList(value) && value.length === 0)) continue;
    const newField = counterpartOf(newShape, oldField);
    const name = `${newShape.name}.${oldField.name}`;
    if (newField) {
      yield* compareValues(name, oldField, newField, value, converted[oldField.number] ?? null);
    } else if (isRedeclared(oldField, oldShape, newShape)) {
      yield { isDataLoss: false, reason: `has a value in ${name}, which its new type cannot hold` };
    } else {
      yield { isDataLoss: true, reason: `has a value in ${name}, which is removed` };
    }
  }
  for (const field of newShape.fields) {
    const value = converted[field.number] ?? null;
    const name = `${newShape.name}.${field.name}`;
    if (field.required && value === null) {
      yield { isDataLoss: false, reason: `has no value for ${name}, which is required` };
    }
    if (field.elementsRequired && isList(value) && value.includes(null)) {
      yield { isDataLoss: false, reason: `has a null in the list ${name}` };
    }
  }
}

/** Whether a field that lost its number is still declared, with an incompatible stored form. */
function isRedeclared({ name }: Field, oldShape: Shape, newShape: Shape): boolean {
  return newShape.fields.some(
    (field) =>
      !counterpartOf(oldShape, field) && (field.name === name || formerName(field.node) === name),
  );
}

/** Yields what conversion lost from the value of one field, element by element. */
function* compareValues(
  name: string,
  oldField: Field,
  newField: Field,
  original: Value,
  converted: Value,
): Iterable<Incompatibility> {
  const oldElements = oldField.list && isList(original) ? original : [original];
  const newElements = oldField.list && isList(converted) ? converted : [converted];
  const from = oldField.type;
  const to = newField.type;
  for (const [at, before] of oldElements.entries()) {
    if (before === null) continue;
    const after = newElements[at] ?? null;
    if (from.kind === "Embedded" && to.kind === "Embedded") {
      if (isList(before) && isList(after)) yield* compareDocuments(from, to, before, after);
    } else if (typeNeedsConversion(from, to)) {
      if (after === null) {
        yield {
          isDataLoss: false,
          reason: `has ${quote(before)} in ${name}, which is no ${to.name}`,
        };
      }
    } else if (isEnum(from) && isEnum(to)) {
      const number = from.numbers[from.values.indexOf(String(before))] ?? -1;
      if (!to.numbers.includes(number)) {
        yield { isDataLoss: true, reason: `has ${before} in ${name}, which is removed` };
      }
    }
  }
}
