/** Reads the parts of a `where` argument, so that each refusal names the part that is at fault. */
import { propertiesOf } from "../../model/documents/plain.js";
import { quote, refuse, SortieError, suggest, withLocation } from "../../values/errors.js";
import { parseScalar, type ScalarType, type Value } from "../../values/scalars.js";
import { and, type Filter } from "../logical/filter.js";

export interface WhereRules {
  /** Refuse an empty condition, which is what an omitted variable leaves behind. */
  readonly noEmpty?: boolean;
  /** Refuse a condition that crosses a relation. */
  readonly noRelations?: boolean;
  /** Gives the input to read in place of an operand. */
  readonly operand?: (type: ScalarType, input: unknown) => unknown;
}

const MAX_DEPTH = 200;

/** Where in the argument a part stands, and the rules for it. */
export interface WhereContext extends WhereRules {
  readonly name: string;
  readonly depth: number;
}

/** Reads each property of a condition, all of which must hold. */
export function parseConditions(
  input: unknown,
  place: WhereContext,
  read: (name: string, operand: unknown, place: WhereContext) => Filter,
): Filter {
  if (place.depth > MAX_DEPTH) {
    throw new SortieError(
      "LIMIT_EXCEEDED",
      `A filter may be nested ${MAX_DEPTH} deep at most. Flatten it.`,
    );
  }
  const properties = propertiesOf(present(input, place), place.name);
  if (
    properties.every(([name, operand]) => name === "insensitive" && typeof operand === "boolean")
  ) {
    checkEmpty(place);
  }
  return and(
    properties.map(([name, operand]) => {
      const inner = { ...place, name: `${place.name}.${name}`, depth: place.depth + 1 };
      return read(name, present(operand, inner), inner);
    }),
  );
}

function present(input: unknown, place: WhereContext): unknown {
  return (
    input ??
    refuse(
      `${place.name} is null. Leave it out to set no condition, or use isNull to find absent values.`,
    )
  );
}

export function checkEmpty({ noEmpty, name }: WhereContext): void {
  if (!noEmpty) return;
  refuse(
    `${name} is empty, as an omitted variable would leave it, so nothing was written. To mean any document, write {id: {isNull: false}}.`,
  );
}

export function parseOperand(type: ScalarType, input: unknown, place: WhereContext): Value {
  present(input, place);
  try {
    return parseScalar(type, place.operand ? place.operand(type, input) : input);
  } catch (error) {
    throw withLocation(place.name, error);
  }
}

export function unknownOperator(
  name: string,
  known: readonly string[],
  place: WhereContext,
): never {
  return refuse(`${place.name} has no operator ${quote(name)}. ${suggest(name, known)}`);
}
