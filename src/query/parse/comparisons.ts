/** Reads the operators of scalars and of lists of scalars. */
import { elementsOf, propertiesOf } from "../../model/documents/plain.js";
import type { Path } from "../../model/model.js";
import { type Key, keyOf, MAX_KEY, NULL_KEY } from "../../values/keys.js";
import { NOT_NULL, ONLY_NULL, prefixRange, unionOf } from "../../values/ranges.js";
import { scalar } from "../../values/scalars.js";
import { fold, foldPrefix } from "../../values/text.js";
import { foldKey } from "../../values/text-keys.js";
import type { TextMatch } from "../logical/filter.js";
import { ALWAYS, and, equals, type Filter, inRanges, not, oneOf, some } from "../logical/filter.js";
import {
  parseConditions,
  parseOperand,
  unknownOperator,
  type WhereContext,
} from "./where-context.js";

const OPERATORS = {
  scalar: ["eq", "ne", "in", "notIn", "lt", "lte", "gt", "gte", "isNull"],
  text: ["startsWith", "endsWith", "contains", "insensitive"],
  list: ["has", "hasAny", "hasAll", "isEmpty"],
} as const;

export function parseListOperators(path: Path, input: unknown, place: WhereContext): Filter {
  return parseConditions(input, place, (operator, operand, inner) => {
    const key = (element: unknown): Key =>
      keyOf(path.type, parseOperand(path.type, element, inner));
    if (operator === "has") return equals(path, key(operand));
    if (operator === "hasAny") return oneOf(path, elementsOf(operand).map(key));
    if (operator === "hasAll") {
      return and(elementsOf(operand).map((element) => equals(path, key(element))));
    }
    if (operator !== "isEmpty") return unknownOperator(operator, OPERATORS.list, place);
    const filled = some(path, ALWAYS);
    // An empty list is indexed as a null.
    return parseOperand(scalar("Boolean"), operand, inner)
      ? and([inRanges(path, ONLY_NULL), not(filled)])
      : filled;
  });
}

export function parseScalarOperators(path: Path, input: unknown, place: WhereContext): Filter {
  const isText = path.type.kind === "String";
  const folded =
    isText &&
    propertiesOf(input, place.name).some(
      ([name, value]) => name === "insensitive" && value === true,
    );

  return parseConditions(input, place, (operator, operand, inner) => {
    const key = (element = operand): Key =>
      keyOf(path.type, parseOperand(path.type, element, inner));
    const text = (element = operand): string => String(parseOperand(path.type, element, inner));
    const anyOf = (elements: readonly unknown[]): Filter =>
      oneOf(
        path,
        elements.map((element) =>
          folded ? foldKey(fold(text(element ?? null)), true) : key(element ?? null),
        ),
      );
    const between = (low: Key, high: Key): Filter => inRanges(path, unionOf([{ low, high }]));
    const prefixed = (prefix: string): Filter =>
      inRanges(path, [prefixRange(foldKey(prefix, false))]);
    const match = (method: TextMatch["operator"], sought: string): Filter => ({
      kind: "text",
      path,
      operator: method,
      text: folded ? fold(sought) : sought,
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
        return between("", key() + MAX_KEY);
      case "gt":
        return between(key() + MAX_KEY, NULL_KEY);
      case "gte":
        return between(key(), NULL_KEY);
      case "isNull":
        return inRanges(
          path,
          parseOperand(scalar("Boolean"), operand, inner) ? ONLY_NULL : NOT_NULL,
        );
    }
    switch (isText && operator) {
      case "startsWith": {
        const prefix = text();
        if (folded) return prefixed(fold(prefix));
        return and([prefixed(foldPrefix(prefix)), match("startsWith", prefix)]);
      }
      case "endsWith":
        return match("endsWith", text());
      case "contains":
        return match("includes", text());
      case "insensitive":
        parseOperand(scalar("Boolean"), operand, inner);
        return ALWAYS;
      default:
        return unknownOperator(
          operator,
          [...OPERATORS.scalar, ...(isText ? OPERATORS.text : [])],
          place,
        );
    }
  });
}
