/** What a file holds to the API's form of it, which `parseField` then checks. */
import { checkDepth, MAX_DOCUMENT_DEPTH } from "../../model/documents/plain.js";
import type { Embedded, Field } from "../../model/model.js";
import { quote, refuse, withLocation } from "../../values/errors.js";
import { isRecord, type ScalarType } from "../../values/scalars.js";
import { isDate } from "../../values/time.js";
import { Double, isFaunaReference } from "../formats/fauna.js";
import { parseJson } from "../formats/json.js";
import { dayOf, hasShortYear, YEARS_FROM_HINT } from "./dates.js";
import { fieldFor, unknownFieldMessage } from "./matching.js";
import { wholeDigits } from "./numbers.js";

/** How one column is read. */
export interface CoercionContext {
  /** These give the standard spelling, or undefined for text that is none. */
  number(text: string): string | undefined;
  date(text: string): string | undefined;
  readonly ignoreUnknown: boolean;
  note(what: string): void;
}

const NULL_HINT = /^(?:n\/?a|#n\/a|null|none|nil|nan|\\n|-+|\?)$/i;

/** Spreadsheets write these in the language of their user. */
export const BOOLEAN_WORDS: ReadonlyMap<string, boolean> = new Map([
  ...["true", "yes", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar"].map(
    (word) => [word, true] as const,
  ),
  ...["false", "no", "falsch", "faux", "falso", "onwaar"].map((word) => [word, false] as const),
]);

export const mayMeanNull = (text: string): boolean => NULL_HINT.test(text);

/** The input for a cell of a CSV file, which is not empty. */
export function coerceCell(field: Field, text: string, reading: CoercionContext): unknown {
  const { type, list } = field;
  if (!list && type.kind !== "Embedded" && type.kind !== "JSON") {
    return fromText(type, text, reading);
  }
  if (list && text[0] !== "[") {
    refuse(`${quote(text)} is not a list. Write it as JSON, such as ["a", "b"].`);
  }
  if (
    type.kind === "JSON" &&
    !/^(?:[[{"]|(?:true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:e[-+]?\d+)?)$)/.test(text)
  ) {
    return text;
  }
  try {
    return coerceJson(field, parseJson(text), reading);
  } catch (error) {
    throw withLocation(quote(text), error);
  }
}

/** The input for a JSON value. */
export function coerceJson(
  field: Field,
  value: unknown,
  reading: CoercionContext,
  depth = 0,
): unknown {
  checkDepth(depth);
  if (!field.list || !Array.isArray(value)) return fromElement(field, value, reading, depth);
  return value.map((element) => fromElement(field, element, reading, depth));
}

function fromElement(
  { type, target }: Field,
  value: unknown,
  reading: CoercionContext,
  depth: number,
): unknown {
  if (type.kind === "JSON") return plainJson(value, reading, 0);
  if (type.kind === "Embedded") {
    return isRecord(value) ? fromObject(type, value, reading, depth) : value;
  }
  if (typeof value === "string") return fromText(type, value, reading);
  if (value instanceof Double) return value.value;
  if (typeof value === "bigint") {
    return type.kind === "Float" || type.kind === "Int" ? Number(value) : String(value);
  }
  return (target || type.kind === "ID") && isFaunaReference(value) ? value.id : value;
}

function fromObject(
  shape: Embedded,
  object: Readonly<Record<string, unknown>>,
  reading: CoercionContext,
  depth: number,
): unknown {
  const input: Record<string, unknown> = Object.create(null);
  for (const [key, value] of Object.entries(object)) {
    try {
      const field = fieldFor(shape, key);
      if (!field && reading.ignoreUnknown) continue;
      if (!field) refuse(unknownFieldMessage(shape, key));
      if (field.apiName in input) {
        refuse(`Another key is ${shape.name}.${field.apiName} too. Remove one.`);
      }
      input[field.apiName] = coerceJson(field, value, reading, depth + 1);
    } catch (error) {
      throw depth > 8 ? error : withLocation(`key ${quote(key)}`, error);
    }
  }
  return input;
}

/** A `JSON` value holds JavaScript's numbers, so an integer that they would round keeps its digits as a string. */
function plainJson(value: unknown, reading: CoercionContext, depth: number): unknown {
  if (typeof value === "bigint") {
    if (String(Number(value)) === String(value)) return Number(value);
    reading.note("holds integers too large for a JSON value, which were stored as strings");
    return String(value);
  }
  if (value instanceof Double) return value.value;
  if (typeof value !== "object" || value === null || depth > MAX_DOCUMENT_DEPTH) return value;
  if (Array.isArray(value)) return value.map((element) => plainJson(element, reading, depth + 1));
  return Object.fromEntries(
    Object.entries(value).map(([key, inner]) => [key, plainJson(inner, reading, depth + 1)]),
  );
}

function fromText(type: ScalarType, padded: string, reading: CoercionContext): unknown {
  if (type.kind === "String" || type.kind === "ID") return padded;
  const text = padded.trim();
  if (text === "") return null;
  switch (type.kind) {
    case "Int":
    case "Long":
    case "Float": {
      if (/^-?\d{1,15}$/.test(text)) return Number(text);
      const number = reading.number(text) ?? isNot("a number", text);
      if (type.kind === "Float") return Number(number);
      const digits = wholeDigits(number) ?? isNotWhole(text);
      return digits.length > 15 ? digits : Number(digits);
    }
    case "Date":
    case "DateTime": {
      if (type.kind === "DateTime" && /:\d\d[.,]\d{6}0*[1-9]/.test(text)) {
        reading.note("holds times finer than a microsecond, which were cut");
      }
      if (type.kind === "Date" ? isDate(text) : /^\d{4}-\d\d-\d\dT[\d:.]{8,}Z$/.test(text)) {
        return text;
      }
      const date = reading.date(text) ?? isNoDate(text);
      if (type.kind === "DateTime") return date.length > 10 ? date : `${date}T00:00:00Z`;
      return (
        dayOf(date) ??
        refuse(
          `${quote(text)} has a time of day, which a Date would lose. Make the field a DateTime.`,
        )
      );
    }
    case "Boolean":
      if (/^[10tfyn]$/i.test(text)) return /[1ty]/i.test(text);
      return BOOLEAN_WORDS.get(text.toLowerCase()) ?? isNot("true or false", text);
    case "Enum": {
      const [only, other] = type.values.filter(
        (value) => value.toLowerCase() === text.toLowerCase(),
      );
      return only && !other ? only : text;
    }
    default:
      return text;
  }
}

function isNot(what: string, text: string): never {
  return refuse(
    `${quote(text)} is not ${what}.${mayMeanNull(text) ? ` If it means null, pass --null ${quote(text)}.` : ""}`,
  );
}

function isNotWhole(text: string): never {
  if (!/^\D?[1-9]\d{0,2}\.\d{3}$/.test(text)) isNot("a whole number with all its digits", text);
  return refuse(
    `${quote(text)} is not a whole number. If its point stands between thousands, pass --decimal comma.`,
  );
}

function isNoDate(text: string): never {
  if (!hasShortYear(text)) isNot("a date such as 2024-03-25", text);
  return refuse(`${quote(text)} has a year of two digits. Pass ${YEARS_FROM_HINT}`);
}
