/** What a schema change asks of the documents that are stored. This only judges them, and writes nothing. */

import { quote } from "../../values/errors.js";
import { isList, type Value } from "../../values/scalars.js";
import type { Collection, Document, Field, Model, Shape } from "../model.js";
import { isEnum } from "../model.js";
import { formerName } from "../sdl/directives.js";
import { convertDocument, counterpartOf, typeNeedsConversion } from "./conversion.js";

/** Why one document stands in the way of a change. A `loss` can be consented to. */
export interface Incompatibility {
  readonly loss: boolean;
  readonly reason: string;
}

export function successorOf(model: Model, old: Collection): Collection | undefined {
  return model.collections.find((collection) => collection.number === old.number);
}

/** Whether the change from `old` to `shape` could meet an obstacle, so that the documents have to be read. */
export function needsValidation(old: Shape, shape: Shape, seen = new Set<Shape>()): boolean {
  if (seen.has(old)) return false;
  seen.add(old);
  if (
    shape.fields.some(
      (field) => field.required && !counterpartOf(old, field) && field.missingValue === null,
    )
  ) {
    return true;
  }
  return old.fields.some((before) => {
    const after = counterpartOf(shape, before);
    if (
      !after ||
      (after.required && !before.required) ||
      (after.elementsRequired && !before.elementsRequired)
    ) {
      return true;
    }
    const from = before.type;
    const to = after.type;
    if (from.kind === "Embedded" && to.kind === "Embedded") return needsValidation(from, to, seen);
    if (typeNeedsConversion(from, to)) return true;
    return (
      isEnum(from) && isEnum(to) && from.numbers.some((number) => !to.numbers.includes(number))
    );
  });
}

/** The obstacles in one document, which is given as `old` reads it. */
export function incompatibilitiesIn(
  old: Shape,
  shape: Shape,
  document: Document,
): Incompatibility[] {
  return [...compare(old, shape, document, convertDocument(old, shape, document))];
}

function* compare(
  old: Shape,
  shape: Shape,
  before: Document,
  after: Document,
): Iterable<Incompatibility> {
  for (const field of old.fields) {
    const value = before[field.number] ?? null;
    if (value === null || (field.list && isList(value) && value.length === 0)) continue;
    const twin = counterpartOf(shape, field);
    const name = `${shape.name}.${field.name}`;
    if (twin) {
      yield* compareField(name, field, twin, value, after[field.number] ?? null);
    } else if (
      shape.fields.some(
        (other) =>
          !counterpartOf(old, other) && [other.name, formerName(other.node)].includes(field.name),
      )
    ) {
      yield { loss: false, reason: `has a value in ${name}, which its new type cannot hold` };
    } else {
      yield { loss: true, reason: `has a value in ${name}, which is removed` };
    }
  }
  for (const field of shape.fields) {
    const value = after[field.number] ?? null;
    const name = `${shape.name}.${field.name}`;
    if (field.required && value === null) {
      yield { loss: false, reason: `has no value for ${name}, which is required` };
    }
    if (field.elementsRequired && isList(value) && value.includes(null)) {
      yield { loss: false, reason: `has a null in the list ${name}` };
    }
  }
}

function* compareField(
  name: string,
  old: Field,
  field: Field,
  before: Value,
  after: Value,
): Iterable<Incompatibility> {
  const elements = (value: Value): readonly Value[] =>
    old.list && isList(value) ? value : [value];
  const from = old.type;
  const to = field.type;
  for (const [at, element] of elements(before).entries()) {
    const read = elements(after)[at] ?? null;
    if (element === null) continue;
    if (from.kind === "Embedded" && to.kind === "Embedded") {
      if (isList(element) && isList(read)) yield* compare(from, to, element, read);
    } else if (typeNeedsConversion(from, to)) {
      if (read === null) {
        yield { loss: false, reason: `has ${quote(element)} in ${name}, which is no ${to.name}` };
      }
    } else if (
      isEnum(from) &&
      isEnum(to) &&
      !to.numbers.includes(from.numbers[from.values.indexOf(String(element))] ?? -1)
    ) {
      yield { loss: true, reason: `has ${element} in ${name}, which is removed` };
    }
  }
}
