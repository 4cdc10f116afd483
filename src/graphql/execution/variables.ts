/** The variable values of a request. Coercion is lazy, so a successful request coerces once. */
import {
  type GraphQLError,
  type GraphQLSchema,
  getVariableValues,
  type OperationDefinitionNode,
  valueFromASTUntyped,
} from "graphql";
import { type Model, shapesOf } from "../../model/model.js";
import type { Arguments } from "../../query/parse/arguments.js";
import { isRecord } from "../../values/scalars.js";

const MAX_COERCION_ERRORS = 20;

/**
 * graphql-js coerces `given` itself whenever it executes. So `coerced` is needed mainly by compiled
 * code, and `errors` only after an execution has failed.
 */
export class Variables {
  /** The values as the client sent them. */
  readonly given: Arguments;
  readonly #schema: GraphQLSchema;
  readonly #operation: OperationDefinitionNode;
  #coercion: ReturnType<typeof getVariableValues> | undefined;

  constructor(schema: GraphQLSchema, operation: OperationDefinitionNode, given: Arguments) {
    this.given = given;
    this.#schema = schema;
    this.#operation = operation;
  }

  /** Returns a variable's value as it was sent, or else its default, without validating it. */
  peek(name: string): unknown {
    if (Object.hasOwn(this.given, name)) return this.given[name];
    const definition = this.#operation.variableDefinitions?.find(
      ({ variable }) => variable.name.value === name,
    );
    return definition?.defaultValue && valueFromASTUntyped(definition.defaultValue);
  }

  /** The coerced values, or undefined if any is invalid. */
  get coerced(): Arguments | undefined {
    return this.#coerce().coerced;
  }

  /** The coercion errors, or undefined if every value is valid. */
  get errors(): readonly GraphQLError[] | undefined {
    return this.#coerce().errors;
  }

  #coerce(): ReturnType<typeof getVariableValues> {
    const definitions = this.#operation.variableDefinitions ?? [];
    this.#coercion ??= getVariableValues(this.#schema, definitions, this.given, {
      maxErrors: MAX_COERCION_ERRORS,
    });
    return this.#coercion;
  }
}

/**
 * Returns a function that makes a request's variables safe to coerce.
 *
 * graphql-js treats an inherited property as provided, so an input field named `constructor` would
 * never be absent from a variable. If the model has a field with such a name, the function copies
 * the variables into objects that have no prototype. Otherwise it returns them as they are.
 */
export function variableNormalizer(model: Model): (variables: Arguments) => Arguments {
  const shapes = shapesOf(model);
  const members = shapes.flatMap(({ fields, links }) => [...fields, ...links]);
  const hasInheritedName = members.some(({ name }) => name in Object.prototype);
  return hasInheritedName ? withoutPrototypes : (variables) => variables;
}

function withoutPrototypes(object: Arguments): Arguments {
  const copy = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(copy);
    return isRecord(value) ? withoutPrototypes(value) : value;
  };
  const entries = Object.entries(object).map(([name, value]) => [name, copy(value)]);
  return Object.setPrototypeOf(Object.fromEntries(entries), null);
}
