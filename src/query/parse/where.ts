/** Reads a `where` argument into a filter. */
import { elementsOf } from "../../model/documents/plain.js";
import type { Field, Link, Route, Shape } from "../../model/model.js";
import { linkNestedIn, nestedIn, pathOf, routeOf } from "../../model/paths.js";
import { quote, refuse, suggest } from "../../values/errors.js";
import { NULL_KEY } from "../../values/keys.js";
import { rangesContain } from "../../values/ranges.js";
import {
  ALWAYS,
  and,
  conjunctsOf,
  type Filter,
  not,
  or,
  related,
  some,
} from "../logical/filter.js";
import { parseListOperators, parseScalarOperators } from "./comparisons.js";
import {
  checkEmpty,
  parseConditions,
  unknownOperator,
  type WhereContext,
  type WhereRules,
} from "./where-context.js";

export type { WhereRules };

export function parseWhere(shape: Shape, input: unknown, rules: WhereRules = {}): Filter {
  if (input === null || input === undefined) return ALWAYS;
  return parseObjectFilter(shape, undefined, input, { ...rules, name: "where", depth: 0 });
}

/** `outer` is the embedded object that `shape` describes, if it is one. */
function parseObjectFilter(
  shape: Shape,
  outer: Route | undefined,
  input: unknown,
  place: WhereContext,
): Filter {
  return parseConditions(input, place, (name, operand, inner) => {
    if (name === "not") return not(parseObjectFilter(shape, outer, operand, inner));
    if (name === "and" || name === "or") {
      const parts = elementsOf(operand).map((element) =>
        parseObjectFilter(shape, outer, element, inner),
      );
      if (name === "and" && parts.length === 0) checkEmpty(inner);
      return name === "and" ? and(parts) : or(parts);
    }
    const field = shape.fields.find(({ apiName }) => apiName === name);
    if (field) return parseFieldFilter(field, outer, operand, inner);
    const link = shape.links.find((candidate) => candidate.name === name);
    if (link) return parseLinkFilter(linkNestedIn(outer, link), operand, inner);
    const names = [
      ...shape.fields.map(({ apiName }) => apiName),
      ...shape.links.map((other) => other.name),
    ];
    return refuse(
      `${place.name}: ${shape.name} has no field ${quote(name)}. ${suggest(name, names)}`,
    );
  });
}

function parseFieldFilter(
  field: Field,
  outer: Route | undefined,
  input: unknown,
  place: WhereContext,
): Filter {
  const { type } = field;
  if (type.kind !== "Embedded") {
    return (field.list ? parseListOperators : parseScalarOperators)(
      nestedIn(outer, pathOf(field)),
      input,
      place,
    );
  }
  const route = nestedIn(outer, routeOf([field]));
  if (field.list) {
    return parseQuantifiers(
      input,
      place,
      (filter) => some(route, filter),
      (operand, inner) => parseObjectFilter(type, undefined, operand, inner),
    );
  }
  // The conditions become the document's own, so that its indexes serve them.
  const filter = parseObjectFilter(type, route, input, place);
  const impliesObject = conjunctsOf(filter).some(
    (part) => part.kind === "within" && !rangesContain(part.ranges, NULL_KEY),
  );
  return impliesObject ? filter : and([some(route, ALWAYS), filter]);
}

function parseLinkFilter(link: Link, input: unknown, place: WhereContext): Filter {
  if (place.noRelations) {
    refuse(
      `${place.name} crosses a relation, which is not possible here. Filter on the document's own fields.`,
    );
  }
  const read = (operand: unknown, inner: WhereContext): Filter =>
    parseObjectFilter(link.target, undefined, operand, inner);
  return link.many
    ? parseQuantifiers(input, place, (filter) => related(link, filter), read)
    : related(link, read(input, place));
}

function parseQuantifiers(
  input: unknown,
  place: WhereContext,
  exists: (filter: Filter) => Filter,
  read: (operand: unknown, place: WhereContext) => Filter,
): Filter {
  return parseConditions(input, place, (operator, operand, inner) => {
    if (operator === "some") return exists(read(operand, inner));
    if (operator === "none") return not(exists(read(operand, inner)));
    if (operator === "every") return not(exists(not(read(operand, inner))));
    return unknownOperator(operator, ["some", "every", "none"], place);
  });
}
