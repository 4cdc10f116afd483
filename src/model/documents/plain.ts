/** Documents to and from the API's form: plain objects, by field name, that JSON can carry. */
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

export function checkDepth(depth: number): void {
  if (depth > MAX_DOCUMENT_DEPTH) {
    refuse(`A document may be nested ${MAX_DOCUMENT_DEPTH} deep at most. Flatten it.`);
  }
}

/** The properties of an input object that are given. */
export function propertiesOf(input: unknown, what: string): [string, unknown][] {
  if (!isRecord(input)) refuse(`${what} must be an object, not ${quote(input)}.`);
  return Object.entries(input).filter(([, value]) => value !== undefined);
}

/** As in GraphQL, a lone value stands for a list of one. */
export const elementsOf = (input: unknown): readonly unknown[] =>
  Array.isArray(input) ? Array.from(input) : [input];

export const isSystemField = (shape: Shape, field: Field): boolean =>
  shape.kind === "Collection" && (field.number === ID || field.number === TS);

/** The fields that an input may give: all but `_ts`. */
export function writableFields(shape: Shape): readonly Field[] {
  return shape.kind === "Collection"
    ? shape.fields.filter((field) => field.number !== TS)
    : shape.fields;
}

export function fieldNamed(shape: Shape, fields: readonly Field[], name: string): Field {
  const field = fields.find((candidate) => candidate.apiName === name);
  if (field) return field;
  const names = fields.map((candidate) => candidate.apiName);
  return refuse(
    `${shape.name} has no field ${quote(name)} that can be used here. ${suggest(name, names)}`,
  );
}

/** The values that `input` gives, by field number, with holes for those that it leaves out. */
export function parsePatch(shape: Shape, input: unknown, now: number, depth = 0): Value[] {
  checkDepth(depth);
  const fields = writableFields(shape);
  const patch = new Array<Value>(shape.slots);
  for (const [name, given] of propertiesOf(input, `A ${shape.name}`)) {
    const field = fieldNamed(shape, fields, name);
    if (given === null && isSystemField(shape, field)) continue;
    try {
      patch[field.number] = parseField(field, given, now, depth);
    } catch (error) {
      throw withLocation(`${shape.name}.${name}`, error);
    }
  }
  return patch;
}

/** Fills the holes of `patch` with defaults and nulls, in place. A collection's `id` and `_ts` are left to the commit. */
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

export function defaultOf(field: Field, now: number, depth = 0): Value {
  if (field.default === undefined) return null;
  if (field.default === "now") {
    return field.type.kind === "Date" ? printDateTime(now).slice(0, 10) : BigInt(now);
  }
  const { input } = field.default;
  // A JSON value is stored as it is given, and the library hands it to code that may change it.
  return parseField(field, typeof input === "object" ? structuredClone(input) : input, now, depth);
}

/** The value to store for `input`. `now` is for the defaults of embedded objects. */
export function parseField(field: Field, input: unknown, now: number, depth = 0): Value {
  if (input === null) return field.required ? refuse("It cannot be null. Give it a value.") : null;
  if (!field.list) return parseElement(field, input, now, depth);
  return elementsOf(input).map((element) => {
    if (element !== null && element !== undefined) return parseElement(field, element, now, depth);
    return field.elementsRequired
      ? refuse("The list cannot hold null. Leave that element out.")
      : null;
  });
}

export const isId = (value: Value): boolean =>
  typeof value === "string" && value !== "" && Buffer.byteLength(value) <= MAX_ID_BYTES;

function parseElement({ type }: Field, input: unknown, now: number, depth: number): Value {
  if (type.kind === "Embedded") {
    return applyDefaults(type, parsePatch(type, input, now, depth + 1), now, depth + 1);
  }
  const value = parseScalar(type, input);
  if (type.kind === "ID" && !isId(value)) {
    refuse(`${quote(value)} is not an ID: it must be 1 to ${MAX_ID_BYTES} bytes long.`);
  }
  return value;
}

export function printDocument(shape: Shape, document: Document): Record<string, Value> {
  return Object.fromEntries(
    shape.fields.map((field) => [field.apiName, printField(field, document[field.number] ?? null)]),
  );
}

export function printField(field: Field, value: Value): Value {
  const { type } = field;
  const print = (element: Value): Value => {
    if (type.kind !== "Embedded") return printScalar(type, element);
    return isList(element) ? printDocument(type, element) : null;
  };
  return field.list && isList(value) ? value.map(print) : print(value);
}

/** `Product "555"`, for messages. */
export const describeDocument = (shape: Shape, id: Value | undefined): string =>
  `${shape.name} ${quote(id)}`;
