/** What a schema change asks of the documents that are stored. This only judges them: none is ever rewritten. */

import { quote, SortieError } from "../values/errors.js";
import { isList, MAX_ID_BYTES, parseScalar, type ScalarType, type Value } from "../values/scalars.js";
import { directivesNamed, textArgument } from "./directives.js";
import type { Collection, Document, Field, Model, Shape } from "./model.js";
import { isEnum, restoreShape, storeShape } from "./stored.js";

/** The years 0 to 9999, in microseconds. */
const EARLIEST = -62_167_219_200_000_000n;
const LATEST = 253_402_300_799_999_999n;

/** Why one document stands in the way of a change. A `loss` can be consented to. */
export interface Obstacle {
  readonly loss: boolean;
  readonly reason: string;
}

export function successorOf(model: Model, old: Collection): Collection | undefined {
  return model.collections.find((collection) => collection.number === old.number);
}

/** Whether the change from `old` to `shape` could meet an obstacle, so that the documents have to be read. */
export function needsReading(old: Shape, shape: Shape, seen = new Set<Shape>()): boolean {
  if (seen.has(old)) return false;
  seen.add(old);
  if (shape.fields.some((field) => field.required && !twinOf(old, field) && field.frozen === null)) return true;
  return old.fields.some((before) => {
    const after = twinOf(shape, before);
    if (!after || (after.required && !before.required) || (after.elementsRequired && !before.elementsRequired))
      return true;
    const [from, to] = [before.type, after.type];
    if (from.kind === "Embedded" && to.kind === "Embedded") return needsReading(from, to, seen);
    if (isEnum(from) && isEnum(to)) return from.numbers.some((number) => !to.numbers.includes(number));
    return from.kind !== to.kind && from.kind !== "Int" && to.kind !== "String";
  });
}

/** The obstacles in one document, which is given as `old` reads it. */
export function obstaclesIn(old: Shape, shape: Shape, document: Document): Obstacle[] {
  return [...compare(old, shape, document, restoreShape(shape, storeShape(old, document)))];
}

const twinOf = (shape: Shape, field: Field): Field | undefined =>
  shape.fields.find(({ number }) => number === field.number);

function* compare(old: Shape, shape: Shape, before: Document, after: Document): Iterable<Obstacle> {
  for (const field of old.fields) {
    const value = before[field.number] ?? null;
    if (value === null || (field.list && isList(value) && value.length === 0)) continue;
    const twin = twinOf(shape, field);
    const name = `${shape.name}.${field.name}`;
    if (twin) yield* compareField(name, field, twin, value, after[field.number] ?? null);
    else if (
      shape.fields.some((other) => !twinOf(old, other) && (other.name === field.name || renames(other, field)))
    ) {
      yield { loss: false, reason: `has a value in ${name}, which its new type cannot hold` };
    } else yield { loss: true, reason: `has a value in ${name}, which is removed` };
  }
  for (const field of shape.fields) {
    const value = after[field.number] ?? null;
    const name = `${shape.name}.${field.name}`;
    if (field.required && value === null) yield { loss: false, reason: `has no value for ${name}, which is required` };
    if (field.elementsRequired && isList(value) && value.includes(null)) {
      yield { loss: false, reason: `has a null in the list ${name}` };
    }
  }
}

const renames = (field: Field, old: Field): boolean =>
  textArgument(directivesNamed(field.node, "renamed")[0], "from") === old.name;

function* compareField(name: string, old: Field, field: Field, before: Value, after: Value): Iterable<Obstacle> {
  const elements = (value: Value): readonly Value[] => (old.list && isList(value) ? value : [value]);
  const [from, to] = [old.type, field.type];
  for (const [at, element] of elements(before).entries()) {
    const read = elements(after)[at] ?? null;
    if (element === null) continue;
    if (from.kind === "Embedded" && to.kind === "Embedded") {
      if (isList(element) && isList(read)) yield* compare(from, to, element, read);
    } else if (isEnum(from) && isEnum(to)) {
      if (!to.values.includes(String(element)))
        yield { loss: true, reason: `has ${element} in ${name}, which is removed` };
    } else if (to.kind !== "Embedded" && from.kind !== to.kind && !fits(to, element)) {
      yield { loss: false, reason: `has ${quote(element)} in ${name}, which is no ${to.name}` };
    }
  }
}

/** What is wrong with the values of a document, as `shape` reads it. A `past` one need not have what is now required. */
export function* flawsIn(shape: Shape, document: Document, past: boolean): Iterable<string> {
  for (const field of shape.fields) {
    const { type, list } = field;
    const value = document[field.number] ?? null;
    const name = `${shape.name}.${field.name}`;
    if (value === null) {
      if (field.required && !past) yield `has no value for ${name}, which is required`;
    } else if (list && !isList(value)) yield `has ${quote(value)} in ${name}, which is no list`;
    else {
      for (const element of list && isList(value) ? value : [value]) {
        if (element === null) {
          if (field.elementsRequired && !past) yield `has a null in the list ${name}`;
        } else if (type.kind === "Embedded") yield* flawsIn(type, isList(element) ? element : [], past);
        else if (!holds(type, element)) yield `has ${quote(element)} in ${name}, which is no ${type.name}`;
      }
    }
  }
}

/** Whether `value` is one that an input could have given. */
function holds(type: ScalarType, value: Value): boolean {
  if (type.kind === "DateTime") return typeof value === "bigint" && value >= EARLIEST && value <= LATEST;
  if (type.kind === "ID") return typeof value === "string" && value !== "" && Buffer.byteLength(value) <= MAX_ID_BYTES;
  try {
    parseScalar(type, value);
    return true;
  } catch (error) {
    if (error instanceof SortieError) return false;
    throw error;
  }
}

/** Whether a value of another type is also one of `type`, exactly. */
function fits(type: ScalarType, value: Value): boolean {
  if (typeof value !== "bigint" || type.kind === "Long") return holds(type, value);
  return BigInt(Number(value)) === value && holds(type, Number(value));
}
