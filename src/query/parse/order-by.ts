import { elementsOf, fieldNamed, propertiesOf } from "../../model/documents/plain.js";
import type { Collection, Path, Route, Shape } from "../../model/model.js";
import { linkNestedIn, nestedIn, pathOf, routeOf, scalarFields } from "../../model/paths.js";
import { formatList, quote, refuse, SortieError, suggest } from "../../values/errors.js";
import { ALWAYS } from "../logical/filter.js";
import { type Order, type SortTerm, sortsByPath, sortTerm, termName } from "../logical/order.js";

export const DIRECTIONS = ["ASC", "DESC", "ASC_NULLS_FIRST", "DESC_NULLS_LAST"] as const;
const MAX_TERMS = 64;

/** Reads an `orderBy` argument. */
export function parseOrderBy(collection: Collection, input: unknown): Order {
  const elements = input === null || input === undefined ? [] : elementsOf(input);
  if (elements.length > MAX_TERMS) {
    throw new SortieError(
      "LIMIT_EXCEEDED",
      `orderBy takes ${MAX_TERMS} fields at most. Remove some.`,
    );
  }
  return elements.flatMap((element) => {
    const terms = parseTerms(collection, element, [], undefined, []);
    if (terms.length > 1) {
      const list = terms.map(({ spelling }) => spelling).join(", ");
      refuse(
        `An element of orderBy takes one field, since the fields of an object have no order. Write [${list}], in the order that you mean.`,
      );
    }
    return terms.map(({ term }) => term);
  });
}

export const listOrderMessage = (shape: Shape, name: string): string =>
  `${shape.name}.${name} is a list, which has no one value to sort by. Sort by a single field, or store the value to sort by in one.`;

/** The terms in one element, each with the way to write it alone. */
function parseTerms(
  shape: Shape,
  input: unknown,
  via: SortTerm["via"],
  outer: Route | undefined,
  names: readonly string[],
): { term: SortTerm; spelling: string }[] {
  if (names.length > MAX_TERMS) {
    throw new SortieError("LIMIT_EXCEEDED", `orderBy may be nested ${MAX_TERMS} deep at most.`);
  }
  return propertiesOf(input, ["orderBy", ...names].join(".")).flatMap(([name, operand]) => {
    if (operand === null) return [];
    const trail = [...names, name];
    const field = shape.fields.find(({ apiName }) => apiName === name);
    const link = shape.links.find((candidate) => candidate.name === name);
    if (field?.list || link?.many) refuse(listOrderMessage(shape, name));
    if (link) {
      const step = { link: linkNestedIn(outer, link), guard: ALWAYS };
      return parseTerms(link.target, operand, [...via, step], undefined, trail);
    }
    if (!field) {
      const known = [
        ...shape.fields.map(({ apiName }) => apiName),
        ...shape.links.map((other) => other.name),
      ];
      return refuse(`orderBy: ${shape.name} has no field ${quote(name)}. ${suggest(name, known)}`);
    }
    if (field.type.kind === "Embedded") {
      return parseTerms(field.type, operand, via, nestedIn(outer, routeOf([field])), trail);
    }

    const direction = DIRECTIONS.find((known) => known === operand);
    if (!direction) {
      return refuse(
        `orderBy.${trail.join(".")}: ${quote(operand)} is no direction. ${suggest(operand, DIRECTIONS)}`,
      );
    }
    const term = {
      via,
      path: nestedIn(outer, pathOf(field)),
      descending: direction.startsWith("DESC"),
      nullsFirst: direction === "DESC" || direction === "ASC_NULLS_FIRST",
    };
    return [
      {
        term,
        spelling: trail.reduceRight((inner, part) => `{${part}: ${inner}}`, String(direction)),
      },
    ];
  });
}

/** Reads a list of field names, such as `distinct`, without its repeats. */
export function parseFieldNames(collection: Collection, input: unknown): Path[] {
  const names = input === null || input === undefined ? [] : elementsOf(input);
  return [...new Set(names)].map((name) => {
    if (typeof name !== "string") refuse(`A field is named by text, not by ${quote(name)}.`);
    return pathOf(fieldNamed(collection, scalarFields(collection), name));
  });
}

/** The order for `distinct`, whose fields must lead `terms` and stand in for them if there are none. */
export function distinctOrder(terms: Order, distinct: readonly Path[]): Order {
  if (terms.length === 0) return distinct.map((path) => sortTerm(path));
  const leading = [...new Map(terms.map((term) => [termName(term), term])).values()].slice(
    0,
    distinct.length,
  );
  if (distinct.every((path) => leading.some((term) => sortsByPath(term, path)))) return terms;
  const names = distinct.map((path) => path.fields[0]?.apiName ?? path.name);
  return refuse(
    `The fields of distinct must lead orderBy, and ${formatList(names)} ${names.length > 1 ? "do" : "does"} not. Start it with [${names.map((name) => `{${name}: ASC}`).join(", ")}].`,
  );
}
