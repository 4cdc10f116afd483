/** Reads a `where` argument into a filter. */
import { elementsOf, propertiesOf } from "../model/documents.js";
import type { Field, Link, Path, Route, Shape } from "../model/model.js";
import { pathOf, routeOf, under } from "../model/paths.js";
import { placed, quote, refuse, SortieError, suggest } from "../values/errors.js";
import { END, foldKey, type Key, keyOf, NULL_KEY } from "../values/keys.js";
import { contains, NOT_NULL, ONLY_NULL, startingWith, unite } from "../values/ranges.js";
import { parseScalar, type ScalarType, scalar } from "../values/scalars.js";
import { fold, foldPrefix } from "../values/text.js";
import { ALWAYS, and, conjunctsOf, equals, type Filter, not, oneOf, or, related, some, within } from "./filter.js";

export interface WhereRules {
  /** Refuse an empty condition, which is what an omitted variable leaves behind. */
  readonly noEmpty?: boolean;
  /** Refuse a condition that crosses a relation. */
  readonly noRelations?: boolean;
  /** Gives the input to read in place of an operand. */
  readonly operand?: (type: ScalarType, input: unknown) => unknown;
}

export const OPERATORS = {
  scalar: ["eq", "ne", "in", "notIn", "lt", "lte", "gt", "gte", "isNull"],
  text: ["startsWith", "endsWith", "contains", "insensitive"],
  list: ["has", "hasAny", "hasAll", "isEmpty"],
  many: ["some", "every", "none"],
} as const;

const MAX_DEPTH = 200;

/** Where in the argument a part stands, and the rules for it. */
interface Place extends WhereRules {
  readonly name: string;
  readonly depth: number;
}

export function readWhere(shape: Shape, input: unknown, rules: WhereRules = {}): Filter {
  if (input === null || input === undefined) return ALWAYS;
  return readObject(shape, undefined, input, { ...rules, name: "where", depth: 0 });
}

/** Reads each property of a condition, all of which must hold. */
function readAll(input: unknown, place: Place, read: (name: string, operand: unknown, place: Place) => Filter): Filter {
  if (place.depth > MAX_DEPTH)
    throw new SortieError("LIMIT_EXCEEDED", `A filter may be nested ${MAX_DEPTH} deep at most. Flatten it.`);
  const properties = propertiesOf(present(input, place), place.name);
  if (properties.every(([name, operand]) => name === "insensitive" && typeof operand === "boolean")) checkEmpty(place);
  return and(
    properties.map(([name, operand]) => {
      const inner = { ...place, name: `${place.name}.${name}`, depth: place.depth + 1 };
      return read(name, present(operand, inner), inner);
    }),
  );
}

function present(input: unknown, place: Place): unknown {
  return (
    input ?? refuse(`${place.name} is null. Leave it out to set no condition, or use isNull to find absent values.`)
  );
}

function checkEmpty({ noEmpty, name }: Place): void {
  if (!noEmpty) return;
  refuse(
    `${name} is empty, as an omitted variable would leave it, so nothing was written. To mean any document, write {id: {isNull: false}}.`,
  );
}

/** `outer` is the embedded object that `shape` describes, if it is one. */
function readObject(shape: Shape, outer: Route | undefined, input: unknown, place: Place): Filter {
  return readAll(input, place, (name, operand, inner) => {
    if (name === "not") return not(readObject(shape, outer, operand, inner));
    if (name === "and" || name === "or") {
      const parts = elementsOf(operand).map((element) => readObject(shape, outer, element, inner));
      if (name === "and" && parts.length === 0) checkEmpty(inner);
      return name === "and" ? and(parts) : or(parts);
    }
    const field = shape.fields.find(({ apiName }) => apiName === name);
    if (field) return readField(field, outer, operand, inner);
    const link = shape.links.find((candidate) => candidate.name === name);
    if (link) return readLink(outer ? { ...link, from: under(outer, link.from) } : link, operand, inner);
    const names = [...shape.fields.map(({ apiName }) => apiName), ...shape.links.map((other) => other.name)];
    return refuse(`${place.name}: ${shape.name} has no field ${quote(name)}. ${suggest(name, names)}`);
  });
}

function readField(field: Field, outer: Route | undefined, input: unknown, place: Place): Filter {
  const { type } = field;
  if (type.kind !== "Embedded") return (field.list ? readList : readScalar)(under(outer, pathOf(field)), input, place);
  const route = under(outer, routeOf([field]));
  if (field.list) {
    return readMany(
      input,
      place,
      (filter) => some(route, filter),
      (operand, inner) => readObject(type, undefined, operand, inner),
    );
  }
  // The conditions become the document's own, so that its indexes serve them.
  const filter = readObject(type, route, input, place);
  const impliesObject = conjunctsOf(filter).some((part) => part.kind === "within" && !contains(part.ranges, NULL_KEY));
  return impliesObject ? filter : and([some(route, ALWAYS), filter]);
}

function readLink(link: Link, input: unknown, place: Place): Filter {
  if (place.noRelations)
    refuse(`${place.name} crosses a relation, which is not possible here. Filter on the document's own fields.`);
  const read = (operand: unknown, inner: Place): Filter => readObject(link.target, undefined, operand, inner);
  return link.many
    ? readMany(input, place, (filter) => related(link, filter), read)
    : related(link, read(input, place));
}

function readMany(
  input: unknown,
  place: Place,
  exists: (filter: Filter) => Filter,
  read: (operand: unknown, place: Place) => Filter,
): Filter {
  return readAll(input, place, (operator, operand, inner) => {
    if (operator === "some") return exists(read(operand, inner));
    if (operator === "none") return not(exists(read(operand, inner)));
    if (operator === "every") return not(exists(not(read(operand, inner))));
    return unknownOperator(operator, OPERATORS.many, place);
  });
}

function readList(path: Path, input: unknown, place: Place): Filter {
  return readAll(input, place, (operator, operand, inner) => {
    const key = (element: unknown): Key => keyOf(path.type, operandOf(path.type, element, inner));
    if (operator === "has") return equals(path, key(operand));
    if (operator === "hasAny") return oneOf(path, elementsOf(operand).map(key));
    if (operator === "hasAll") return and(elementsOf(operand).map((element) => equals(path, key(element))));
    if (operator !== "isEmpty") return unknownOperator(operator, OPERATORS.list, place);
    const filled = some(path, ALWAYS);
    // An empty list is indexed as a null.
    return operandOf(scalar("Boolean"), operand, inner) ? and([within(path, ONLY_NULL), not(filled)]) : filled;
  });
}

function readScalar(path: Path, input: unknown, place: Place): Filter {
  const isText = path.type.kind === "String";
  const folded =
    isText && propertiesOf(input, place.name).some(([name, value]) => name === "insensitive" && value === true);

  return readAll(input, place, (operator, operand, inner) => {
    const key = (element = operand): Key => keyOf(path.type, operandOf(path.type, element, inner));
    const text = (element = operand): string => String(operandOf(path.type, element, inner));
    const anyOf = (elements: readonly unknown[]): Filter =>
      oneOf(
        path,
        elements.map((element) => (folded ? foldKey(fold(text(element ?? null)), true) : key(element ?? null))),
      );
    const between = (low: Key, high: Key): Filter => within(path, unite([{ low, high }]));
    const prefixed = (prefix: string): Filter => within(path, [startingWith(foldKey(prefix, false))]);
    const match = (method: "startsWith" | "endsWith" | "includes"): Filter => ({
      kind: "text",
      path,
      operator: method,
      text: folded ? fold(text()) : text(),
      folded,
    });

    switch (operator) {
      case "eq":
        return anyOf([operand]);
      case "ne":
        return not(anyOf([operand]));
      case "in":
        return anyOf(elementsOf(operand));
      case "notIn":
        return not(anyOf(elementsOf(operand)));
      case "lt":
        return between("", key());
      case "lte":
        return between("", key() + END);
      case "gt":
        return between(key() + END, NULL_KEY);
      case "gte":
        return between(key(), NULL_KEY);
      case "isNull":
        return within(path, operandOf(scalar("Boolean"), operand, inner) ? ONLY_NULL : NOT_NULL);
    }
    switch (isText && operator) {
      case "startsWith":
        return folded ? prefixed(fold(text())) : and([prefixed(foldPrefix(text())), match("startsWith")]);
      case "endsWith":
        return match("endsWith");
      case "contains":
        return match("includes");
      case "insensitive":
        operandOf(scalar("Boolean"), operand, inner);
        return ALWAYS;
      default:
        return unknownOperator(operator, [...OPERATORS.scalar, ...(isText ? OPERATORS.text : [])], place);
    }
  });
}

function operandOf(type: ScalarType, input: unknown, place: Place): ReturnType<typeof parseScalar> {
  present(input, place);
  try {
    return parseScalar(type, place.operand ? place.operand(type, input) : input);
  } catch (error) {
    throw placed(place.name, error);
  }
}

function unknownOperator(name: string, known: readonly string[], place: Place): never {
  return refuse(`${place.name} has no operator ${quote(name)}. ${suggest(name, known)}`);
}
