/** Scalars only check what comes in, and pass it on in the API's form. The layers below read that form, as they do the library's. */
import type { InputType, OutputType } from "@pothos/core";
import { GraphQLError, Kind, type ValueNode, valueFromASTUntyped } from "graphql";
import { isEnum } from "../../model/model.js";
import { SortieError } from "../../values/errors.js";
import {
  isRecord,
  parseScalar,
  type ScalarName,
  type ScalarType,
  scalar,
} from "../../values/scalars.js";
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
  )
    return name;
  if (name === "Enum") throw new TypeError("An enum must be one of the model");
  // A JSON literal may hold variables, which are unknown while it is validated.
  const check = (input: unknown): unknown => (name === "JSON" ? input : checked(name, input));
  return builder.scalar(name, {
    description: CUSTOM[name],
    parseValue: check,
    parseLiteral: (node: ValueNode, variables) =>
      check(
        name === "Long" && node.kind === Kind.INT
          ? node.value
          : omitting(valueFromASTUntyped(node, variables)),
      ),
  });
}

/** As in an input object, a variable with no value leaves its key out, and is null in a list. */
function omitting(value: unknown): unknown {
  if (Array.isArray(value)) return value.map((element) => omitting(element) ?? null);
  if (!isRecord(value)) return value;
  const given = Object.entries(value).filter(([, inner]) => inner !== undefined);
  return Object.fromEntries(given.map(([key, inner]) => [key, omitting(inner)]));
}

function checked(name: ScalarName, input: unknown): unknown {
  try {
    parseScalar(scalar(name), input);
    return input;
  } catch (error) {
    throw error instanceof SortieError
      ? new GraphQLError(error.message, { extensions: { code: error.code } })
      : error;
  }
}
