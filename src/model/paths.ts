import { quote, refuse, suggest } from "../values/errors.js";
import { type Key, keyOf, NULL_KEY, valueOfKey } from "../values/keys.js";
import { isList, isNumeric, type Value } from "../values/scalars.js";
import type { Collection, Document, Field, Link, Model, Path, Route, Shape } from "./model.js";

export function routeOf(fields: readonly Field[]): Route {
  return {
    name: fields.map((field) => field.name).join("."),
    fields,
    many: fields.some((field) => field.list),
    required: fields.every((field) => field.required),
  };
}

/** `route` as seen from outside the embedded object at `outer`. */
export function nestedIn<R extends Route>(outer: Route | undefined, route: R): R {
  return outer ? { ...route, ...routeOf([...outer.fields, ...route.fields]) } : route;
}

/** `link` as seen from outside the embedded object at `outer`. */
export const linkNestedIn = (outer: Route | undefined, link: Link): Link =>
  outer ? { ...link, name: `${outer.name}.${link.name}`, from: nestedIn(outer, link.from) } : link;

const paths = new WeakMap<Field, Path>();

/** The path to a scalar field of the shape itself. */
export function pathOf(field: Field): Path {
  let path = paths.get(field);
  if (!path) {
    if (field.type.kind === "Embedded") throw new TypeError(`${field.name} is not a scalar`);
    path = { ...routeOf([field]), type: field.type };
    paths.set(field, path);
  }
  return path;
}

/** The path that a directive writes as `size.width`. */
export function findPath(root: Shape, dotted: string): Path {
  const [name = "", ...rest] = dotted.split(".");
  const field = root.fields.find((candidate) => candidate.name === name);
  if (!field) {
    if (root.links.some((link) => link.name === name)) {
      refuse(`${root.name}.${name} is a relation, and is not stored. Name a stored field.`);
    }
    const names = root.fields.map((candidate) => candidate.name);
    return refuse(`${root.name} has no field ${quote(name)}. ${suggest(name, names)}`);
  }
  if (field.type.kind !== "Embedded") {
    if (rest.length > 0) {
      refuse(`A path cannot go on past ${root.name}.${name}, which is not embedded. End it there.`);
    }
    return pathOf(field);
  }
  if (rest.length === 0) {
    const example = quote(`${name}.${field.type.fields[0]?.name}`);
    refuse(`${root.name}.${name} is an embedded object. Name one of its fields, as in ${example}.`);
  }
  return nestedIn(routeOf([field]), findPath(field.type, rest.join(".")));
}

export function findCollection(model: Model, name: string): Collection {
  const found = model.collections.find((collection) => collection.name === name);
  if (found) return found;
  const names = model.collections.map((collection) => collection.name);
  return refuse(`There is no collection ${quote(name)}. ${suggest(String(name), names)}`);
}

/** The single-valued scalar fields of a collection: those that `distinct`, groups and aggregates can name. */
export function scalarFields(collection: Collection): Field[] {
  return collection.fields.filter((field) => !field.list && field.type.kind !== "Embedded");
}

/** The value at a route on which only the last field may be a list. */
export function valueAt(document: Document, route: Route): Value {
  let value: Value = document;
  for (const field of route.fields) value = isList(value) ? (value[field.number] ?? null) : null;
  return value;
}

/** Every value at a route, with lists flattened. An absent or empty list counts as one null, so there is always one. */
export function valuesAt(document: Document, route: Route): Value[] {
  let values: Value[] = [document];
  for (const field of route.fields) {
    values = values.flatMap((holder): readonly Value[] => {
      const value = isList(holder) ? (holder[field.number] ?? null) : null;
      if (!field.list || !isList(value)) return [value];
      return value.length > 0 ? value : [null];
    });
  }
  return values;
}

/** The distinct keys of the values at `path`. */
export function keysAt(document: Document, path: Path): Key[] {
  if (!path.many) return [keyOf(path.type, valueAt(document, path))];
  return [...new Set(valuesAt(document, path).map((value) => keyOf(path.type, value)))];
}

/** The key under which `to` would hold the `value` of `from`, or the null key if it cannot hold it. */
export function joinKeyOfValue(from: Path, to: Path, value: Value): Key {
  if (value === null || from.type.kind === to.type.kind) return keyOf(to.type, value);
  const text = String(value);
  if (to.type.kind === "String" || to.type.kind === "ID") return keyOf(to.type, text);
  return /^(?:0|-?[1-9]\d{0,18})$/.test(text) ? keyOf(to.type, BigInt(text)) : NULL_KEY;
}

/** As `joinKey`, for a key of `from`. */
export const joinKeyOfKey = (from: Path, to: Path, key: Key): Key =>
  from.type.kind === to.type.kind
    ? key
    : joinKeyOfValue(from, to, valueOfKey(from.type, key) ?? null);

export const numericFields = (collection: Collection): Field[] =>
  scalarFields(collection).filter(({ type }) => isNumeric(type));
