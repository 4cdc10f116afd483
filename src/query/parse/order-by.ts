/** Parses the `orderBy` and `distinct` arguments. */
import { elementsOf, fieldNamed, propertiesOf } from "../../model/documents/plain.js";
import type { Collection, Path, Route, Shape } from "../../model/model.js";
import { linkNestedIn, nestedIn, pathOf, routeOf, scalarFields } from "../../model/paths.js";
import { formatList, quote, refuse, SortieError, suggest } from "../../values/errors.js";
import { ALWAYS } from "../logical/filter.js";
import {
  type JoinStep,
  type Order,
  type SortTerm,
  sortsByPath,
  sortTerm,
  termName,
} from "../logical/order.js";
import { inputNamesOf } from "./where.js";

export const DIRECTIONS = ["ASC", "DESC", "ASC_NULLS_FIRST", "DESC_NULLS_LAST"] as const;
const MAX_TERMS = 64;
const MAX_DEPTH = 64;

interface ParsedTerm {
  readonly term: SortTerm;
  /** The term as an element of `orderBy`, such as `{category: {name: ASC}}`, for messages. */
  readonly source: string;
}

/** Parses an `orderBy` argument into the terms that it lists. The order need not be total. */
export function parseOrderBy(collection: Collection, input: unknown): Order {
  const elements = input === null || input === undefined ? [] : elementsOf(input);
  if (elements.length > MAX_TERMS) {
    throw new SortieError(
      "LIMIT_EXCEEDED",
      `orderBy takes ${MAX_TERMS} fields at most. Remove some.`,
    );
  }
  return elements.flatMap((element) => {
    const parsed = parseTerms(collection, element, [], undefined, []);
    if (parsed.length > 1) {
      const list = parsed.map(({ source }) => source).join(", ");
      refuse(
        "An element of orderBy takes one field, since the fields of an object have no order. " +
          `Write [${list}], in the order that you mean.`,
      );
    }
    return parsed.map(({ term }) => term);
  });
}

/** Returns the message for an attempt to sort by a list or a to-many relation. */
export const listOrderMessage = (shape: Shape, name: string): string =>
  `${shape.name}.${name} is a list, which has no one value to sort by. ` +
  "Sort by a single field, or store the value to sort by in one.";

/**
 * Parses every term in one object of `orderBy`. The object describes `shape`, which is reached by
 * the joins of `via` and then the embedded objects of `outer`. `location` has the names of the
 * input's properties that lead to it.
 */
function parseTerms(
  shape: Shape,
  input: unknown,
  via: readonly JoinStep[],
  outer: Route | undefined,
  location: readonly string[],
): ParsedTerm[] {
  if (location.length > MAX_DEPTH) {
    throw new SortieError("LIMIT_EXCEEDED", `orderBy may be nested ${MAX_DEPTH} deep at most.`);
  }
  return propertiesOf(input, ["orderBy", ...location].join(".")).flatMap(([name, operand]) => {
    if (operand === null) return [];
    const inner = [...location, name];
    const field = shape.fields.find(({ apiName }) => apiName === name);
    const link = shape.links.find((candidate) => candidate.name === name);
    if (field?.list || link?.many) refuse(listOrderMessage(shape, name));
    if (link) {
      const step = { link: linkNestedIn(outer, link), guard: ALWAYS };
      return parseTerms(link.target, operand, [...via, step], undefined, inner);
    }
    if (!field) {
      const suggestion = suggest(name, inputNamesOf(shape));
      return refuse(`orderBy: ${shape.name} has no field ${quote(name)}. ${suggestion}`);
    }
    if (field.type.kind === "Embedded") {
      return parseTerms(field.type, operand, via, nestedIn(outer, routeOf([field])), inner);
    }

    const direction = parseDirection(operand, inner);
    const term = {
      via,
      path: nestedIn(outer, pathOf(field)),
      descending: direction.startsWith("DESC"),
      nullsFirst: direction === "DESC" || direction === "ASC_NULLS_FIRST",
    };
    const source = inner.reduceRight((value, property) => `{${property}: ${value}}`, direction);
    return [{ term, source }];
  });
}

function parseDirection(input: unknown, location: readonly string[]): string {
  const direction = DIRECTIONS.find((candidate) => candidate === input);
  if (direction) return direction;
  const suggestion = suggest(input, DIRECTIONS);
  return refuse(`orderBy.${location.join(".")}: ${quote(input)} is no direction. ${suggestion}`);
}

/** Parses a list of the names of scalar fields, such as `distinct`, and drops its repeats. */
export function parseFieldNames(collection: Collection, input: unknown): Path[] {
  const names = input === null || input === undefined ? [] : elementsOf(input);
  return [...new Set(names)].map((name) => {
    if (typeof name !== "string") refuse(`A field is named by text, not by ${quote(name)}.`);
    return pathOf(fieldNamed(collection, scalarFields(collection), name));
  });
}

/**
 * Returns the order of a query with `distinct`. Its fields must lead `terms`, in any order, so that
 * duplicates are adjacent. If there are no terms, the query is sorted by those fields.
 */
export function distinctOrder(terms: Order, distinct: readonly Path[]): Order {
  if (terms.length === 0) return distinct.map((path) => sortTerm(path));
  const termsByName = new Map(terms.map((term) => [termName(term), term]));
  const leading = [...termsByName.values()].slice(0, distinct.length);
  if (distinct.every((path) => leading.some((term) => sortsByPath(term, path)))) return terms;

  const names = distinct.map((path) => path.fields[0]?.apiName ?? path.name);
  const verb = names.length > 1 ? "do" : "does";
  const example = names.map((name) => `{${name}: ASC}`).join(", ");
  return refuse(
    `The fields of distinct must lead orderBy, and ${formatList(names)} ${verb} not. ` +
      `Start it with [${example}].`,
  );
}
