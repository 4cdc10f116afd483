/** Undoes the parsing of scalars, for whatever must see arguments as the client sent them. */
import { isRecord, ParsedScalar } from "../../values/scalars.js";

/** The result for each object, so that a variable is walked once however often it is used. */
const results = new WeakMap<object, unknown>();

/** `value` with each `ParsedScalar` in it replaced by its input. It is copied only if it has any. */
export function asGiven<T>(value: T): T {
  // Arguments and variables are typed as unknown, so the type stays true.
  return unwrap(value) as T;
}

function unwrap(value: unknown): unknown {
  if (value instanceof ParsedScalar) return value.input;
  if (!Array.isArray(value) && !isRecord(value)) return value;
  if (results.has(value)) return results.get(value);

  // A custom scalar may parse to an object that holds itself.
  results.set(value, value);
  const before: unknown[] = Object.values(value);
  const after = before.map(unwrap);
  if (after.every((inner, at) => Object.is(inner, before[at]))) return value;

  const copy = Array.isArray(value) ? after : withValues(value, after);
  results.set(value, copy);
  return copy;
}

function withValues(record: object, values: readonly unknown[]): object {
  const entries = Object.keys(record).map((name, at) => [name, values[at]]);
  return Object.setPrototypeOf(Object.fromEntries(entries), Object.getPrototypeOf(record));
}
