/**
 * Undoes the parsing of scalars, for code that must see inputs as the client sent them: custom
 * resolvers, and scalars such as `JSON` whose literals can contain variables.
 */
import { isRecord, ParsedScalar } from "../../values/scalars.js";

/** Memoizes `unwrap`, so that a variable is traversed once however often it is used. */
const unwrapped = new WeakMap<object, unknown>();

/**
 * Returns `value` with each `ParsedScalar` in it replaced by its input. `value` is not modified,
 * and only the lists and objects that contain a `ParsedScalar` are copied.
 */
export function asGiven<T>(value: T): T {
  // The values of arguments and variables are typed as unknown, so `T` still holds.
  return unwrap(value) as T;
}

function unwrap(value: unknown): unknown {
  if (value instanceof ParsedScalar) return value.input;
  if (!Array.isArray(value) && !isRecord(value)) return value;
  if (unwrapped.has(value)) return unwrapped.get(value);

  // This entry ends the recursion if a custom scalar has parsed to a cyclic object.
  unwrapped.set(value, value);
  const before: unknown[] = Object.values(value);
  const after = before.map(unwrap);
  if (after.every((inner, index) => Object.is(inner, before[index]))) return value;

  const copy = Array.isArray(value) ? after : withValues(value, after);
  unwrapped.set(value, copy);
  return copy;
}

/** Copies the keys and the prototype of `record`, with `values` in the order of its keys. */
function withValues(record: object, values: readonly unknown[]): object {
  const entries = Object.keys(record).map((name, index) => [name, values[index]]);
  return Object.setPrototypeOf(Object.fromEntries(entries), Object.getPrototypeOf(record));
}
