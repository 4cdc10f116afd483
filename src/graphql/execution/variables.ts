/** The variables of one request, which are coerced only by whatever runs the operation. */
import {
  type GraphQLError,
  type GraphQLSchema,
  getVariableValues,
  type OperationDefinitionNode,
  valueFromASTUntyped,
} from "graphql";
import type { Model } from "../../model/model.js";
import type { Arguments } from "../../query/parse/arguments.js";
import { isRecord } from "../../values/scalars.js";

const MAX_ERRORS = 20;

/**
 * graphql-js always coerces `given` itself. So `coerced` is computed only for a compiled query,
 * and `errors` only once a run has failed.
 */
export class Variables {
  readonly given: Arguments;
  readonly #schema: GraphQLSchema;
  readonly #operation: OperationDefinitionNode;
  #coercion: ReturnType<typeof getVariableValues> | undefined;

  constructor(schema: GraphQLSchema, operation: OperationDefinitionNode, given: Arguments) {
    this.given = given;
    this.#schema = schema;
    this.#operation = operation;
  }

  /** One variable as it was sent, or else its default. It has not been validated. */
  peek(name: string): unknown {
    if (Object.hasOwn(this.given, name)) return this.given[name];
    const definition = this.#operation.variableDefinitions?.find(
      ({ variable }) => variable.name.value === name,
    );
    return definition?.defaultValue && valueFromASTUntyped(definition.defaultValue);
  }

  /** Undefined if they are invalid. */
  get coerced(): Arguments | undefined {
    return this.#coerce().coerced;
  }

  /** Undefined if they are valid. */
  get errors(): readonly GraphQLError[] | undefined {
    return this.#coerce().errors;
  }

  #coerce(): ReturnType<typeof getVariableValues> {
    const definitions = this.#operation.variableDefinitions ?? [];
    this.#coercion ??= getVariableValues(this.#schema, definitions, this.given, {
      maxErrors: MAX_ERRORS,
    });
    return this.#coercion;
  }
}

/** graphql-js takes what an object inherits for given, so a field named `constructor` would never be absent from a variable. */
export function variableNormalizer({
  collections,
  embedded,
}: Model): (variables: Arguments) => Arguments {
  const names = [...collections, ...embedded].flatMap(({ fields, links }) =>
    [...fields, ...links].map(({ name }) => name),
  );
  return names.some((name) => name in Object.prototype)
    ? withoutPrototypes
    : (variables) => variables;
}

function withoutPrototypes(object: Arguments): Arguments {
  const copy = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(copy);
    return isRecord(value) ? withoutPrototypes(value) : value;
  };
  return Object.setPrototypeOf(
    Object.fromEntries(Object.entries(object).map(([name, value]) => [name, copy(value)])),
    null,
  );
}
