/**
 * Converts CSV cells and JSON values to the inputs that the API takes for a field.
 *
 * Validation is left to `parseField`, which gets the result. So a value that cannot be converted
 * is mostly passed on as it is, and is rejected here only where an import has better advice.
 */
import { checkDepth, MAX_DOCUMENT_DEPTH } from "../../model/documents/plain.js";
import type { Embedded, Field } from "../../model/model.js";
import { quote, refuse, withLocation } from "../../values/errors.js";
import { isRecord, type ScalarType } from "../../values/scalars.js";
import { isDate } from "../../values/time.js";
import { isFaunaReference } from "../formats/fauna.js";
import { parseJson } from "../formats/json.js";
import { Double } from "../formats/rows.js";
import { DATE_LENGTH, dayOf, hasShortYear, YEARS_FROM_HINT } from "./dates.js";
import { fieldFor, unknownFieldMessage } from "./matching.js";
import { SAFE_DIGITS, wholeDigits } from "./numbers.js";

/** What the values of one column share. */
export interface CoercionContext {
  /** Like `readNumber`, with the column's decimal mark. */
  readNumber(text: string): string | undefined;
  /** Like `readDate`, in the column's date order. */
  readDate(text: string): string | undefined;
  /** Whether to leave out the keys of an embedded object that match no field. */
  readonly ignoreUnknown: boolean;
  /** Adds a note for the user. `predicate` completes a sentence whose subject is the column. */
  note(predicate: string): void;
}

/** An error names the keys on the way to its value only down to this depth. */
const MAX_LOCATION_DEPTH = 8;

const NULL_WORD = /^(?:n\/?a|#n\/a|null|none|nil|nan|\\n|-+|\?)$/i;
/** The start of an array, an object or a string, or the whole of another JSON value. */
const LOOKS_LIKE_JSON = /^(?:[[{"]|(?:true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:e[-+]?\d+)?)$)/;
const FINER_THAN_MICROSECOND = /:\d\d[.,]\d{6}0*[1-9]/;
const ISO_UTC_TIME = /^\d{4}-\d\d-\d\dT[\d:.]{8,}Z$/;

// Spreadsheets write Booleans in the language of their user.
const TRUE_WORDS = ["true", "yes", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar"];
const FALSE_WORDS = ["false", "no", "falsch", "faux", "falso", "onwaar"];

/** The value of each word for a Boolean, by the word in lower case. */
export const BOOLEAN_WORDS: ReadonlyMap<string, boolean> = new Map([
  ...TRUE_WORDS.map((word) => [word, true] as const),
  ...FALSE_WORDS.map((word) => [word, false] as const),
]);

/** Whether `text` is a common way to write null, such as `N/A`. Only `--null` makes it null. */
export const mayMeanNull = (text: string): boolean => NULL_WORD.test(text);

/** Converts a CSV cell that is trimmed and not empty. Lists and objects are written as JSON. */
export function coerceCell(field: Field, text: string, context: CoercionContext): unknown {
  const { type, list } = field;
  if (!list && type.kind !== "Embedded" && type.kind !== "JSON") {
    return coerceText(type, text, context);
  }
  if (list && text[0] !== "[") {
    refuse(`${quote(text)} is not a list. Write it as JSON, such as ["a", "b"].`);
  }
  // In a JSON field, a bare word is a string.
  if (type.kind === "JSON" && !LOOKS_LIKE_JSON.test(text)) return text;
  try {
    return coerceJson(field, parseJson(text), context);
  } catch (error) {
    throw withLocation(quote(text), error);
  }
}

/** Converts a JSON value, which is inside `depth` embedded objects. */
export function coerceJson(
  field: Field,
  value: unknown,
  context: CoercionContext,
  depth = 0,
): unknown {
  checkDepth(depth);
  if (!field.list || !Array.isArray(value)) return coerceElement(field, value, context, depth);
  return value.map((element) => coerceElement(field, element, context, depth));
}

/** Converts an element of a list, or the value of a field that is not a list. */
function coerceElement(
  { type, target }: Field,
  value: unknown,
  context: CoercionContext,
  depth: number,
): unknown {
  if (type.kind === "JSON") return toPlainJson(value, context, 0);
  if (type.kind === "Embedded") {
    return isRecord(value) ? coerceEmbedded(type, value, context, depth) : value;
  }
  if (typeof value === "string") return coerceText(type, value, context);
  if (value instanceof Double) return value.value;
  if (typeof value === "bigint") {
    return type.kind === "Float" || type.kind === "Int" ? Number(value) : String(value);
  }
  return (target || type.kind === "ID") && isFaunaReference(value) ? value.id : value;
}

function coerceEmbedded(
  shape: Embedded,
  object: Readonly<Record<string, unknown>>,
  context: CoercionContext,
  depth: number,
): unknown {
  const input: Record<string, unknown> = Object.create(null);
  for (const [key, value] of Object.entries(object)) {
    try {
      const field = fieldFor(shape, key);
      if (!field && context.ignoreUnknown) continue;
      if (!field) refuse(unknownFieldMessage(shape, key));
      if (field.apiName in input) {
        refuse(`Another key is ${shape.name}.${field.apiName} too. Remove one.`);
      }
      input[field.apiName] = coerceJson(field, value, context, depth + 1);
    } catch (error) {
      throw depth > MAX_LOCATION_DEPTH ? error : withLocation(`key ${quote(key)}`, error);
    }
  }
  return input;
}

/**
 * Replaces each bigint and `Double` with a number, since a `JSON` field holds only doubles. An
 * integer that would then be printed with other digits becomes a string instead.
 */
function toPlainJson(value: unknown, context: CoercionContext, depth: number): unknown {
  if (typeof value === "bigint") {
    if (String(Number(value)) === String(value)) return Number(value);
    context.note("holds integers too large for a JSON value, which were stored as strings");
    return String(value);
  }
  if (value instanceof Double) return value.value;
  if (typeof value !== "object" || value === null || depth > MAX_DOCUMENT_DEPTH) return value;
  if (Array.isArray(value)) return value.map((element) => toPlainJson(element, context, depth + 1));
  return Object.fromEntries(
    Object.entries(value).map(([key, inner]) => [key, toPlainJson(inner, context, depth + 1)]),
  );
}

/** Converts text to a scalar. Except for a String or an ID, it is trimmed, and null if blank. */
function coerceText(type: ScalarType, untrimmed: string, context: CoercionContext): unknown {
  if (type.kind === "String" || type.kind === "ID") return untrimmed;
  const text = untrimmed.trim();
  if (text === "") return null;
  switch (type.kind) {
    case "Int":
    case "Long":
    case "Float":
      return coerceNumber(text, type.kind === "Float", context);
    case "Date":
      return coerceDate(text, context);
    case "DateTime":
      return coerceDateTime(text, context);
    case "Boolean":
      if (/^[10tfyn]$/i.test(text)) return /[1ty]/i.test(text);
      return BOOLEAN_WORDS.get(text.toLowerCase()) ?? refuseAs("true or false", text);
    case "Enum": {
      // Case is ignored, unless it is all that tells two of the values apart.
      const lowerCase = text.toLowerCase();
      const [match, other] = type.values.filter((value) => value.toLowerCase() === lowerCase);
      return match && !other ? match : text;
    }
    default:
      return text;
  }
}

/** Returns a number, or a string of digits for an integer that a number might round. */
function coerceNumber(text: string, isFloat: boolean, context: CoercionContext): number | string {
  if (/^-?\d{1,15}$/.test(text)) return Number(text);
  const number = context.readNumber(text) ?? refuseAs("a number", text);
  if (isFloat) return Number(number);
  const digits = wholeDigits(number) ?? refuseAsInteger(text);
  return digits.length > SAFE_DIGITS ? digits : Number(digits);
}

function coerceDate(text: string, context: CoercionContext): string {
  if (isDate(text)) return text;
  const day = dayOf(context.readDate(text) ?? refuseAsDate(text));
  if (day !== undefined) return day;
  return refuse(
    `${quote(text)} has a time of day, which a Date would lose. Make the field a DateTime.`,
  );
}

function coerceDateTime(text: string, context: CoercionContext): string {
  if (FINER_THAN_MICROSECOND.test(text)) {
    context.note("holds times finer than a microsecond, which were cut");
  }
  if (ISO_UTC_TIME.test(text)) return text;
  const date = context.readDate(text) ?? refuseAsDate(text);
  return date.length > DATE_LENGTH ? date : `${date}T00:00:00Z`;
}

function refuseAs(expected: string, text: string): never {
  const hint = mayMeanNull(text) ? ` If it means null, pass --null ${quote(text)}.` : "";
  return refuse(`${quote(text)} is not ${expected}.${hint}`);
}

function refuseAsInteger(text: string): never {
  const mayBeGrouped = /^\D?[1-9]\d{0,2}\.\d{3}$/.test(text);
  if (!mayBeGrouped) refuseAs("a whole number with all its digits", text);
  return refuse(
    `${quote(text)} is not a whole number. ` +
      "If its point stands between thousands, pass --decimal comma.",
  );
}

function refuseAsDate(text: string): never {
  if (!hasShortYear(text)) refuseAs("a date such as 2024-03-25", text);
  return refuse(`${quote(text)} has a year of two digits. Pass ${YEARS_FROM_HINT}`);
}
