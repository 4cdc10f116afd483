import type { Model } from "../../model/model.js";
import type { Arguments } from "../../query/parse/arguments.js";
import { isRecord } from "../../values/scalars.js";

/** graphql-js takes what an object inherits for given, so a field named `constructor` would never be absent from a variable. */
export function variableReader({
  collections,
  embedded,
}: Model): (variables: Arguments) => Arguments {
  const names = [...collections, ...embedded].flatMap(({ fields, links }) =>
    [...fields, ...links].map(({ name }) => name),
  );
  return names.some((name) => name in Object.prototype)
    ? withoutPrototypes
    : (variables) => variables;
}

function withoutPrototypes(object: Arguments): Arguments {
  const copy = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(copy);
    return isRecord(value) ? withoutPrototypes(value) : value;
  };
  return Object.setPrototypeOf(
    Object.fromEntries(Object.entries(object).map(([name, value]) => [name, copy(value)])),
    null,
  );
}
