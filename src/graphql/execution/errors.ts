/** Errors as a response carries them: each has a code, and a defect shows nothing of itself. */
import { type ASTNode, GraphQLError, type GraphQLFormattedError } from "graphql";
import type { Model } from "../../model/model.js";
import { listOrderMessage } from "../../query/parse/order-by.js";
import { SortieError } from "../../values/errors.js";

/** Tells Yoga to answer with 400 where the client's media type allows that. */
const BAD_REQUEST = { spec: true, status: 400 };

function restate(
  error: GraphQLError,
  message: string,
  extensions: GraphQLError["extensions"],
): GraphQLError {
  const { nodes, source, positions, path } = error;
  return new GraphQLError(message, { nodes, source, positions, path, extensions });
}

/** An error that keeps an operation from running. It gets `code` unless it has one. */
export function requestError(error: GraphQLError, code: string, model: Model): GraphQLError {
  return restate(error, error.message + hintFor(error.message, model), {
    code,
    ...error.extensions,
    http: BAD_REQUEST,
  });
}

/** An error of validation that is found before graphql-js validates. */
export const validationError = (
  message: string,
  nodes: readonly ASTNode[] | undefined,
): GraphQLError =>
  new GraphQLError(message, {
    nodes,
    extensions: { code: "GRAPHQL_VALIDATION_FAILED", http: BAD_REQUEST },
  });

export const httpError = ({ message, code }: SortieError, status: number): GraphQLError =>
  new GraphQLError(message, { extensions: { code, http: { status } } });

/** GraphQL says only that a list is no field of an order. */
function hintFor(message: string, { collections, embedded }: Model): string {
  const [, name = "", type] =
    /Field "(\w+)" is not defined by type "(\w+)Order"/.exec(message) ?? [];
  const shape = [...collections, ...embedded].find((candidate) => candidate.name === type);
  const isList =
    shape?.fields.some((field) => field.list && field.apiName === name) ||
    shape?.links.some((link) => link.many && link.name === name);
  return shape && isList ? ` ${listOrderMessage(shape, name)}` : "";
}

/** Any error as it may be shown. One that is a defect goes to `onDefect`. */
export function toClientError(thrown: unknown, onDefect: (error: unknown) => void): GraphQLError {
  const error = thrown instanceof GraphQLError ? thrown : new GraphQLError("");
  let cause = thrown;
  while (cause instanceof GraphQLError && cause.originalError) cause = cause.originalError;
  if (cause instanceof SortieError) {
    const http =
      cause.code === "UNAUTHENTICATED"
        ? { http: { status: 401, headers: { "www-authenticate": "Bearer" } } }
        : {};
    return restate(error, cause.message, { code: cause.code, ...http });
  }
  // These are about an argument, or come from a field of the user's own.
  if (cause instanceof GraphQLError) {
    return restate(error, error.message, { code: "BAD_USER_INPUT", ...error.extensions });
  }
  onDefect(cause);
  return restate(error, "Unexpected error.", { code: "INTERNAL_SERVER_ERROR", unexpected: true });
}

export function withCommitNotice(error: GraphQLError, inPart: boolean): GraphQLError {
  const outcome = inPart
    ? "One transaction of this request has failed, and another was committed."
    : "The mutations were committed, but their answer cannot be given.";
  return restate(error, `${outcome} ${error.message}`, error.extensions);
}

/** An error without what only Yoga needs. */
export function formatError(error: GraphQLError): GraphQLFormattedError {
  const { http: _, unexpected: __, ...extensions } = error.extensions;
  return { ...error.toJSON(), extensions };
}
