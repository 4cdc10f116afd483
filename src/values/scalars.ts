/** The scalar types, and conversion between the API's form of a value and its form in memory. */
import { quote, refuse, suggest } from "./errors.js";
import { isDate, parseDateTime, printDateTime } from "./time.js";

/**
 * A value in memory. `Long` and `DateTime` (in microseconds) are bigints. `Date`, `ID` and enum
 * values are strings. A list is an array, and an embedded object is an array indexed by field
 * number. Only `JSON` values hold objects. An absent value is null.
 */
export type Value =
  null | boolean | number | bigint | string | readonly Value[] | { readonly [key: string]: Value };

export const SCALAR_NAMES = [
  "String",
  "Int",
  "Float",
  "Boolean",
  "ID",
  "Long",
  "Date",
  "DateTime",
  "JSON",
] as const;
export type ScalarName = (typeof SCALAR_NAMES)[number];

export interface BuiltInType {
  readonly kind: ScalarName;
  readonly name: string;
  /** Set on a global id. The API adds this prefix, such as `Product:`, but it is not stored. */
  readonly prefix?: string;
}

export interface EnumType {
  readonly kind: "Enum";
  readonly name: string;
  /** In declared order, which is their sort order. */
  readonly values: readonly string[];
}

export type ScalarType = BuiltInType | EnumType;

/** Returns the built-in type of this name. */
export const scalar = (kind: ScalarName): BuiltInType => ({ kind, name: kind });
export const isScalarName = (name: string): name is ScalarName =>
  SCALAR_NAMES.some((scalarName) => scalarName === name);
export const isNumeric = ({ kind }: { kind: string }): boolean =>
  kind === "Int" || kind === "Long" || kind === "Float";

/** The maximum length of an id, in UTF-8. */
export const MAX_ID_BYTES = 256;
const MAX_JSON_DEPTH = 200;

/** What each type accepts, worded to follow "... is not". */
const EXPECTED: Readonly<Record<ScalarName, string>> = {
  String: "a String",
  Int: "an Int: a whole number from -2147483648 to 2147483647",
  Float: "a Float: a finite number",
  Boolean: "a Boolean: true or false",
  ID: "an ID: text or a whole number",
  Long: "a Long: a whole number of 64 bits, written as a string beyond 2^53",
  Date: "a Date such as 2024-03-01",
  DateTime: "a DateTime such as 2024-03-01T12:00:00Z, with Z or an offset",
  JSON:
    "a JSON value, which holds only null, Booleans, finite numbers, text, " +
    "lists and plain objects",
};

/**
 * An input together with its value. GraphQL parses a scalar in order to validate it, and passes
 * this on, so that the engine need not parse it again.
 */
export class ParsedScalar {
  readonly kind: ScalarName;
  readonly input: unknown;
  readonly value: Value;

  /** Throws as `parseScalar` does. */
  constructor(kind: ScalarName, input: unknown) {
    this.kind = kind;
    this.input = input;
    this.value = parseScalar(scalar(kind), input);
  }
}

/**
 * Parses `input`, which is in the API's form or a `ParsedScalar`, and is not null. Throws
 * `BAD_USER_INPUT` if it is not a value of `type`.
 */
export function parseScalar(type: ScalarType, input: unknown): Value {
  if (input instanceof ParsedScalar) {
    // The kinds differ if the schema changed while a mutation waited for the write lock.
    return input.kind === type.kind ? input.value : parseScalar(type, input.input);
  }
  if (type.kind === "Enum") {
    if (typeof input === "string" && type.values.includes(input)) return input;
    return refuse(`${quote(input)} is not a value of ${type.name}. ${suggest(input, type.values)}`);
  }
  return parseBuiltIn(type, input) ?? refuse(`${quote(input)} is not ${EXPECTED[type.kind]}.`);
}

/** Converts `value` to the API's form, which JSON can carry. */
export function printScalar(type: ScalarType, value: Value): Value {
  if (value === null) return null;
  if (type.kind === "Long") return String(value);
  if (type.kind === "DateTime" && typeof value === "bigint") return printDateTime(value);
  return type.kind === "ID" && type.prefix ? `${type.prefix}${value}` : value;
}

/** Returns undefined if `input` is not a value of the type. */
function parseBuiltIn({ kind, prefix }: BuiltInType, input: unknown): Value | undefined {
  switch (kind) {
    case "String":
      return typeof input === "string" ? requireWellFormed(input) : undefined;
    case "Int":
      return typeof input === "number" && (input | 0) === input ? input | 0 : undefined;
    case "Float":
      // Adding zero turns -0 into 0.
      return typeof input === "number" && Number.isFinite(input) ? input + 0 : undefined;
    case "Boolean":
      return typeof input === "boolean" ? input : undefined;
    case "ID":
      if (typeof input !== "string") return isExactInteger(input) ? String(input) : undefined;
      if (prefix && input.startsWith(prefix)) return requireWellFormed(input.slice(prefix.length));
      return requireWellFormed(input);
    case "Long": {
      const isDecimal = typeof input === "string" && /^-?\d{1,30}$/.test(input);
      if (!isDecimal && !isExactInteger(input)) return undefined;
      const long = BigInt(input);
      return BigInt.asIntN(64, long) === long ? long : undefined;
    }
    case "Date":
      return typeof input === "string" && isDate(input) ? input : undefined;
    case "DateTime":
      // `toJSON` returns null for an invalid date.
      if (input instanceof Date) return parseDateTime(input.toJSON() ?? "");
      return typeof input === "string" ? parseDateTime(input) : undefined;
    case "JSON":
      return isJson(input, 0) ? input : undefined;
  }
}

function isExactInteger(input: unknown): input is number | bigint {
  return typeof input === "bigint" || Number.isSafeInteger(input);
}

/** Returns `text`, or throws if it holds a lone surrogate, which UTF-8 cannot encode. */
function requireWellFormed(text: string): string {
  if (text.isWellFormed()) return text;
  return refuse(`${quote(text)} holds half of a surrogate pair. Send whole characters.`);
}

/** Whether `input` is a JSON value. Throws if it is nested too deeply or holds malformed text. */
function isJson(input: unknown, depth: number): input is Value {
  if (depth > MAX_JSON_DEPTH) {
    refuse(`A JSON value may be nested ${MAX_JSON_DEPTH} deep at most. Flatten it.`);
  }
  if (typeof input === "string") return requireWellFormed(input) === input;
  if (input === null || typeof input === "boolean" || Number.isFinite(input)) return true;
  // `Array.from` turns the holes of a sparse array, which `every` would skip, into undefined.
  if (Array.isArray(input)) return Array.from(input).every((element) => isJson(element, depth + 1));
  if (!isRecord(input)) return false;
  return Object.entries(input).every(
    ([key, value]) => isJson(key, depth) && isJson(value, depth + 1),
  );
}

/** Whether `input` is a plain object, as JSON and GraphQL make them. */
export function isRecord(input: unknown): input is Readonly<Record<string, unknown>> {
  if (typeof input !== "object" || input === null) return false;
  const prototype = Object.getPrototypeOf(input);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** Like `Array.isArray`, but narrows to a read-only array. */
export const isList = (value: Value | undefined): value is readonly Value[] => Array.isArray(value);
