import { type ExecutionResult, GraphQLError, getVariableValues } from "graphql";
import type { Session } from "../database/session.js";
import type { Model } from "../model/model.js";
import type { Arguments } from "../query/selection.js";
import type { MaybePromise } from "../query/tasks.js";
import { Api, type ApiOptions } from "./api.js";
import { presentable, requestError } from "./errors.js";
import { Operation } from "./operation.js";

/** A GraphQL request, whatever carried it. */
export interface Params {
  readonly query?: string | undefined;
  readonly operationName?: string | null | undefined;
  readonly variables?: Arguments | null | undefined;
}

export interface ExecutorOptions extends ApiOptions {
  /** Is given each error that a response masks. */
  readonly onDefect: (error: unknown) => void;
}

/** Answers GraphQL requests, each with the API of the schema that its snapshot has. */
export class Executor {
  readonly #options: ExecutorOptions;
  readonly #apis = new WeakMap<Model, Api>();

  constructor(options: ExecutorOptions) {
    this.#options = options;
  }

  apiOf(model: Model): Api {
    const api = this.#apis.get(model) ?? new Api(model, this.#options);
    this.#apis.set(model, api);
    return api;
  }

  /** Never throws. Closes the session once the answer is whole. */
  answer(session: Session, params: Params, request?: Request): MaybePromise<ExecutionResult> {
    const finish = (result: ExecutionResult): ExecutionResult => this.#finish(session, result);
    const fail = (error: unknown): ExecutionResult => finish({ errors: [this.present(error)] });
    try {
      const result = this.#run(session, params, request);
      return result instanceof Promise ? result.then(finish, fail) : finish(result);
    } catch (error) {
      return fail(error);
    }
  }

  present(error: unknown): GraphQLError {
    return presentable(error, this.#options.onDefect);
  }

  #run(
    session: Session,
    { query = "", operationName, variables: given }: Params,
    request: Request | undefined,
  ): MaybePromise<ExecutionResult> {
    const api = this.apiOf(session.model);
    const operation = api.prepare(query, operationName);
    if (!(operation instanceof Operation)) return { errors: operation };
    if (operation.node.operation === "mutation" && request?.method === "GET") {
      const extensions = { code: "BAD_REQUEST", http: { status: 405, headers: { Allow: "POST" } } };
      return {
        errors: [new GraphQLError("Can only perform a mutation operation from a POST request.", { extensions })],
      };
    }
    const variables = given ?? {};
    const { coerced, errors = [] } = getVariableValues(
      api.schema,
      operation.node.variableDefinitions ?? [],
      variables,
      { maxErrors: 50 },
    );
    if (!coerced) return { errors: errors.map((error) => requestError(error, "BAD_USER_INPUT", api.model)) };
    return operation.run({ session, request, variables, coerced });
  }

  #finish(session: Session, result: ExecutionResult): ExecutionResult {
    session.close();
    const { failure } = session.budget;
    let answer = result;
    if (failure) answer = { errors: [this.present(failure)], data: null };
    else if (result.errors && "data" in result)
      answer = { errors: result.errors.map((error) => this.present(error)), data: result.data };
    return session.caller.admin ? { ...answer, extensions: { cost: session.cost } } : answer;
  }
}
