/**
 * The leaf types of the generated API: its scalars and enums.
 *
 * `Long`, `Date` and `DateTime` reach resolvers as `ParsedScalar`s, so each input is parsed once.
 * The other types need no parsing beyond GraphQL's input coercion.
 */
import { GraphQLError, Kind, type ValueNode, valueFromASTUntyped } from "graphql";
import { type Enum, isEnum } from "../../model/model.js";
import { SortieError } from "../../values/errors.js";
import { isRecord, ParsedScalar, type ScalarName, type ScalarType } from "../../values/scalars.js";
import { asGiven } from "./as-given.js";
import type { ApiBuilder, InputCoercion, LeafType } from "./builder.js";
import { describe } from "./descriptions.js";

const CUSTOM_SCALAR_DESCRIPTIONS = {
  Long:
    "A whole number of 64 bits. It goes out as a string, and comes in as a string or, " +
    "up to 2^53, a number.",
  Date: "A day of the calendar: `2024-03-01`.",
  DateTime:
    "A moment, to the microsecond. It comes in as ISO 8601 with `Z` or an offset, " +
    "and goes out in UTC.",
  JSON: "Any JSON value.",
} as const;

/** Returns the GraphQL type of one of the model's scalars or enums, or of a scalar by name. */
export function leafType(builder: ApiBuilder, type: ScalarType | ScalarName): LeafType {
  if (typeof type !== "string" && isEnum(type)) return enumType(builder, type);
  const name = typeof type === "string" ? type : type.kind;
  switch (name) {
    case "String":
    case "Int":
    case "Float":
    case "Boolean":
    case "ID":
      return name;
    case "Enum":
      throw new TypeError("An enum must be one of the model");
    default: {
      const coercion = name === "JSON" ? JSON_COERCION : parsingCoercion(name);
      return builder.scalar(name, { description: CUSTOM_SCALAR_DESCRIPTIONS[name], ...coercion });
    }
  }
}

function enumType(builder: ApiBuilder, { name, node, valueNodes }: Enum): LeafType {
  const values = valueNodes.map((value) => [
    value.name.value,
    describe(value, `${value.name.value}, a value of ${name}.`),
  ]);
  const { description } = describe(node, `The values of ${name}, in their sort order.`);
  return builder.enum(name, description, () => Object.fromEntries(values));
}

/**
 * Accepts any value. A JSON literal may contain variables, whose values are unknown during
 * validation, so the engine checks the value when it is used.
 */
const JSON_COERCION: InputCoercion = {
  parseValue: (input) => input,
  parseLiteral: (node, variables) => omitUndefined(valueFromASTUntyped(node, asGiven(variables))),
};

/** Coerces the inputs of a scalar to `ParsedScalar`s. */
function parsingCoercion(name: ScalarName): InputCoercion {
  // A literal is parsed when its operation is validated, and every execution reuses the result.
  const literals = new WeakMap<ValueNode, ParsedScalar>();
  return {
    parseValue: (input) => parse(name, input),
    parseLiteral(node) {
      const cached = literals.get(node);
      if (cached) return cached;
      // A Long is parsed from its digits, since a JavaScript number would round a large one.
      const isDigits = name === "Long" && node.kind === Kind.INT;
      const parsed = parse(name, isDigits ? node.value : valueFromASTUntyped(node));
      literals.set(node, parsed);
      return parsed;
    },
  };
}

/**
 * Treats variables that have no value as input coercion does: an object omits the key, and a list
 * has null for the item.
 */
function omitUndefined(value: unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => omitUndefined(item) ?? null);
  if (!isRecord(value)) return value;
  const defined = Object.entries(value).filter(([, inner]) => inner !== undefined);
  return Object.fromEntries(defined.map(([key, inner]) => [key, omitUndefined(inner)]));
}

/** Throws a `GraphQLError` for an invalid input, so that graphql-js keeps its message and code. */
function parse(name: ScalarName, input: unknown): ParsedScalar {
  try {
    return new ParsedScalar(name, input);
  } catch (error) {
    if (!(error instanceof SortieError)) throw error;
    throw new GraphQLError(error.message, { extensions: { code: error.code } });
  }
}
