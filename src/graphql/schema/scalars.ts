/**
 * The scalars and enums of the generated API. `Long`, `Date` and `DateTime` reach resolvers as
 * `ParsedScalar`s, so each is parsed once. The others need no parsing beyond GraphQL's own.
 */
import type { InputType, OutputType } from "@pothos/core";
import {
  GraphQLError,
  type GraphQLScalarTypeConfig,
  Kind,
  type ValueNode,
  valueFromASTUntyped,
} from "graphql";
import { isEnum } from "../../model/model.js";
import { SortieError } from "../../values/errors.js";
import { isRecord, ParsedScalar, type ScalarName, type ScalarType } from "../../values/scalars.js";
import { asGiven } from "./as-given.js";
import type { ApiBuilder, Types } from "./builder.js";
import { describe } from "./descriptions.js";

export type LeafType = InputType<Types> & OutputType<Types>;

const CUSTOM = {
  Long: "A whole number of 64 bits. It goes out as a string, and comes in as a string or, up to 2^53, a number.",
  Date: "A day of the calendar: `2024-03-01`.",
  DateTime:
    "A moment, to the microsecond. It comes in as ISO 8601 with `Z` or an offset, and goes out in UTC.",
  JSON: "Any JSON value.",
} as const;

export function leafType(builder: ApiBuilder, type: ScalarType | ScalarName): LeafType {
  if (typeof type !== "string" && isEnum(type)) {
    const values = type.valueNodes.map((node) => [
      node.name.value,
      describe(node, `${node.name.value}, a value of ${type.name}.`),
    ]);
    return builder.enum(
      type.name,
      describe(type.node, `The values of ${type.name}, in their sort order.`).description,
      () => Object.fromEntries(values),
    );
  }
  const name = typeof type === "string" ? type : type.kind;
  if (
    name === "String" ||
    name === "Int" ||
    name === "Float" ||
    name === "Boolean" ||
    name === "ID"
  ) {
    return name;
  }
  if (name === "Enum") throw new TypeError("An enum must be one of the model");
  const parsers = name === "JSON" ? JSON_PARSERS : parsersOf(name);
  return builder.scalar(name, { description: CUSTOM[name], ...parsers });
}

type Parsers = Pick<GraphQLScalarTypeConfig<unknown, unknown>, "parseValue" | "parseLiteral">;

/** A literal may hold variables, which validation does not know. So the engine checks the value. */
const JSON_PARSERS: Parsers = {
  parseValue: (input) => input,
  parseLiteral: (node, variables) => omitting(valueFromASTUntyped(node, asGiven(variables))),
};

function parsersOf(name: ScalarName): Parsers {
  // A literal is parsed when its operation is validated, and every execution reuses that.
  const literals = new WeakMap<ValueNode, ParsedScalar>();
  return {
    parseValue: (input) => parse(name, input),
    parseLiteral(node) {
      const known = literals.get(node);
      if (known) return known;
      // As a number, a large Long would be rounded.
      const isDigits = name === "Long" && node.kind === Kind.INT;
      const parsed = parse(name, isDigits ? node.value : valueFromASTUntyped(node));
      literals.set(node, parsed);
      return parsed;
    },
  };
}

/** As in an input object, a variable with no value leaves its key out, and is null in a list. */
function omitting(value: unknown): unknown {
  if (Array.isArray(value)) return value.map((element) => omitting(element) ?? null);
  if (!isRecord(value)) return value;
  const given = Object.entries(value).filter(([, inner]) => inner !== undefined);
  return Object.fromEntries(given.map(([key, inner]) => [key, omitting(inner)]));
}

function parse(name: ScalarName, input: unknown): ParsedScalar {
  try {
    return new ParsedScalar(name, input);
  } catch (error) {
    throw error instanceof SortieError
      ? new GraphQLError(error.message, { extensions: { code: error.code } })
      : error;
  }
}
