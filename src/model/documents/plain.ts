/**
 * Converts documents to and from the API's form: plain objects, keyed by field name, that JSON can
 * carry. Parsing validates the input, and throws `BAD_USER_INPUT`.
 *
 * Throughout, `now` is the time in microseconds that `@default(now: true)` takes, and `depth` is
 * the number of objects that enclose the current one.
 */
import { quote, refuse, suggest, withLocation } from "../../values/errors.js";
import {
  isList,
  isRecord,
  MAX_ID_BYTES,
  parseScalar,
  printScalar,
  type Value,
} from "../../values/scalars.js";
import { printDateTime } from "../../values/time.js";
import { type Document, type Field, ID, type Shape, TS } from "../model.js";

export const MAX_DOCUMENT_DEPTH = 200;

/** Throws if `depth` exceeds `MAX_DOCUMENT_DEPTH`. */
export function checkDepth(depth: number): void {
  if (depth > MAX_DOCUMENT_DEPTH) {
    refuse(`A document may be nested ${MAX_DOCUMENT_DEPTH} deep at most. Flatten it.`);
  }
}

/** Returns the defined properties of an input object. `subject` names it if it is not an object. */
export function propertiesOf(input: unknown, subject: string): [string, unknown][] {
  if (!isRecord(input)) refuse(`${subject} must be an object, not ${quote(input)}.`);
  return Object.entries(input).filter(([, value]) => value !== undefined);
}

/** Returns the elements of a list input. As in GraphQL, a lone value stands for a list of one. */
export const elementsOf = (input: unknown): readonly unknown[] =>
  Array.isArray(input) ? Array.from(input) : [input];

/** Whether `field` is a collection's `id` or `_ts`. */
export const isSystemField = (shape: Shape, field: Field): boolean =>
  shape.kind === "Collection" && (field.number === ID || field.number === TS);

/** Returns the fields that an input may give: all but a collection's `_ts`. */
export function writableFields(shape: Shape): readonly Field[] {
  return shape.kind === "Collection"
    ? shape.fields.filter((field) => field.number !== TS)
    : shape.fields;
}

/** Finds one of `fields` by its API name, or throws an error that suggests another. */
export function fieldNamed(shape: Shape, fields: readonly Field[], name: string): Field {
  const field = fields.find((candidate) => candidate.apiName === name);
  if (field) return field;
  const names = fields.map((candidate) => candidate.apiName);
  return refuse(
    `${shape.name} has no field ${quote(name)} that can be used here. ${suggest(name, names)}`,
  );
}

/**
 * Parses an input object into a patch: a sparse array, indexed by field number, with a hole for
 * each field that the input omits. A null `id` counts as omitted.
 */
export function parsePatch(shape: Shape, input: unknown, now: number, depth = 0): Value[] {
  checkDepth(depth);
  const fields = writableFields(shape);
  const patch = new Array<Value>(shape.slots);
  for (const [name, fieldInput] of propertiesOf(input, `A ${shape.name}`)) {
    const field = fieldNamed(shape, fields, name);
    if (fieldInput === null && isSystemField(shape, field)) continue;
    try {
      patch[field.number] = parseField(field, fieldInput, now, depth);
    } catch (error) {
      throw withLocation(`${shape.name}.${name}`, error);
    }
  }
  return patch;
}

/**
 * Fills the holes of `patch` with defaults and nulls, in place, and returns it. Throws if a
 * required field has no value. A collection's `id` and `_ts` are left for the commit to assign.
 */
export function applyDefaults(shape: Shape, patch: Value[], now: number, depth = 0): Value[] {
  for (const field of shape.fields) {
    if (patch[field.number] !== undefined || isSystemField(shape, field)) continue;
    if (field.required && !field.default) {
      refuse(`${shape.name}.${field.apiName} is required. Give it a value.`);
    }
    patch[field.number] = defaultOf(field, now, depth);
  }
  return patch;
}

/** Returns a fresh copy of the field's default value, or null if it has none. */
export function defaultOf(field: Field, now: number, depth = 0): Value {
  if (field.default === undefined) return null;
  if (field.default === "now") {
    return field.type.kind === "Date" ? printDateTime(now).slice(0, 10) : BigInt(now);
  }
  const { input } = field.default;
  // A JSON value is stored as it is given, and the library hands it to code that may change it.
  return parseField(field, typeof input === "object" ? structuredClone(input) : input, now, depth);
}

/** Parses the input for one field. Embedded objects come back complete, with their defaults. */
export function parseField(field: Field, input: unknown, now: number, depth = 0): Value {
  if (input === null) return field.required ? refuse("It cannot be null. Give it a value.") : null;
  if (!field.list) return parseElement(field, input, now, depth);
  return elementsOf(input).map((element) => {
    if (element !== null && element !== undefined) return parseElement(field, element, now, depth);
    if (field.elementsRequired) refuse("The list cannot hold null. Leave that element out.");
    return null;
  });
}

/** Whether `value` can be stored as an id: a string of 1 to `MAX_ID_BYTES` bytes. */
export const isId = (value: Value): boolean =>
  typeof value === "string" && value !== "" && Buffer.byteLength(value) <= MAX_ID_BYTES;

/** Parses a single value that is not null: that of a field, or one element of a list. */
function parseElement({ type }: Field, input: unknown, now: number, depth: number): Value {
  if (type.kind === "Embedded") {
    const patch = parsePatch(type, input, now, depth + 1);
    return applyDefaults(type, patch, now, depth + 1);
  }
  const value = parseScalar(type, input);
  if (type.kind === "ID" && !isId(value)) {
    refuse(`${quote(value)} is not an ID: it must be 1 to ${MAX_ID_BYTES} bytes long.`);
  }
  return value;
}

/** Converts a document to the API's form. Every field is present, with null if it has no value. */
export function printDocument(shape: Shape, document: Document): Record<string, Value> {
  return Object.fromEntries(
    shape.fields.map((field) => [field.apiName, printField(field, document[field.number] ?? null)]),
  );
}

/** Converts the value of one field to the API's form. */
export function printField(field: Field, value: Value): Value {
  const { type } = field;
  const printElement = (element: Value): Value => {
    if (type.kind !== "Embedded") return printScalar(type, element);
    return isList(element) ? printDocument(type, element) : null;
  };
  return field.list && isList(value) ? value.map(printElement) : printElement(value);
}

/** Names a document for a message: `Product "555"`. */
export const describeDocument = (shape: Shape, id: Value | undefined): string =>
  `${shape.name} ${quote(id)}`;
