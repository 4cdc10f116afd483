/** Reads a `where` argument into a filter. */
import { elementsOf } from "../../model/documents/plain.js";
import type { Field, Link, Route, Shape } from "../../model/model.js";
import { linkUnder, pathOf, routeOf, under } from "../../model/paths.js";
import { quote, refuse, suggest } from "../../values/errors.js";
import { NULL_KEY } from "../../values/keys.js";
import { contains } from "../../values/ranges.js";
import { ALWAYS, and, conjunctsOf, type Filter, not, or, related, some } from "../logical/filter.js";
import { readList, readScalar } from "./comparisons.js";
import { checkEmpty, type Place, readAll, unknownOperator, type WhereRules } from "./where-context.js";

export type { WhereRules };

export function readWhere(shape: Shape, input: unknown, rules: WhereRules = {}): Filter {
  if (input === null || input === undefined) return ALWAYS;
  return readObject(shape, undefined, input, { ...rules, name: "where", depth: 0 });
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
    if (link) return readLink(linkUnder(outer, link), operand, inner);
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
    return unknownOperator(operator, ["some", "every", "none"], place);
  });
}
