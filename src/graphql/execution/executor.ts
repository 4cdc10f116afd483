import { type ExecutionResult, GraphQLError } from "graphql";
import { Session } from "../../database/session.js";
import type { Model } from "../../model/model.js";
import type { Arguments } from "../../query/parse/arguments.js";
import type { MaybePromise } from "../../runtime/promises.js";
import { Tracer, wantsTrace } from "../federation/trace.js";
import { Api, type ApiOptions } from "./api.js";
import { requestError, toClientError, withCommitNotice } from "./errors.js";
import { checkVariableLimits } from "./limits.js";
import { type Invocation, Operation } from "./operation.js";
import { ResponseStream } from "./stream.js";
import { Variables } from "./variables.js";

/** A GraphQL request, whatever carried it. */
export interface RequestParams {
  readonly query?: string | undefined;
  readonly operationName?: string | null | undefined;
  readonly variables?: Arguments | null | undefined;
}

export type ExecutorResult = ExecutionResult | ResponseStream;

export interface ExecutorOptions extends ApiOptions {
  /** Is given each error that a response masks. */
  readonly onDefect: (error: unknown) => void;
}

/** A response with more errors has the same ones over again. */
const MAX_ERRORS = 1000;

/** Answers GraphQL requests, each with the API of the schema that its snapshot has. */
export class Executor {
  readonly #options: ExecutorOptions;
  readonly #apis = new WeakMap<Model, Api>();

  constructor(options: ExecutorOptions) {
    this.#options = options;
  }

  apiOf(model: Model): Api {
    const known = this.#apis.get(model);
    if (known) return known;
    const api = new Api(model, this.#options);
    this.#apis.set(model, api);
    return api;
  }

  /** Never throws. Closes the session once the response is whole, or the subscription has started. */
  answer(session: Session, params: RequestParams, request?: Request): MaybePromise<ExecutorResult> {
    try {
      const prepared = this.#prepare(session, params, request);
      if ("errors" in prepared) return this.#finish(session, prepared);
      const { operation, invocation } = prepared;
      if (operation.node.operation === "subscription") {
        return this.#subscribe(operation, invocation);
      }
      return this.#run(operation, invocation);
    } catch (error) {
      return this.#finish(session, this.failure(error));
    }
  }

  /** The response to a request that failed as a whole. */
  failure(error: unknown): ExecutionResult {
    return { errors: [toClientError(error, this.#options.onDefect)] };
  }

  #prepare(
    session: Session,
    { query = "", operationName, variables: given }: RequestParams,
    request: Request | undefined,
  ): { operation: Operation; invocation: Invocation } | { errors: readonly GraphQLError[] } {
    const api = this.apiOf(session.model);
    const { limits } = session.settings;
    const operation = api.prepare(query, operationName || undefined, limits);
    if (!(operation instanceof Operation)) return { errors: operation };
    session.operationName = operation.node.name?.value;
    if (operation.node.operation === "mutation" && request?.method === "GET") {
      const extensions = { code: "BAD_REQUEST", http: { status: 405, headers: { Allow: "POST" } } };
      return {
        errors: [
          new GraphQLError("Can only perform a mutation operation from a POST request.", {
            extensions,
          }),
        ],
      };
    }
    checkVariableLimits(given ?? {}, query, limits);
    const variables = new Variables(
      api.schema,
      operation.node,
      api.normalizeVariables(given ?? {}),
    );
    const tracer = api.isSubgraph && wantsTrace(request) ? new Tracer() : undefined;
    return { operation, invocation: { session, request, variables, tracer } };
  }

  #run(operation: Operation, invocation: Invocation): MaybePromise<ExecutionResult> {
    const { session, tracer } = invocation;
    const finish = (result: ExecutionResult): ExecutionResult => {
      const invalid = "data" in result ? undefined : variableErrors(invocation);
      return invalid ? this.#finish(session, invalid) : this.#finish(session, result, tracer);
    };
    const result = operation.run(invocation);
    return result instanceof Promise
      ? result.then(finish, (error) => finish(this.failure(error)))
      : finish(result);
  }

  async #subscribe(operation: Operation, first: Invocation): Promise<ExecutorResult> {
    // The stream must not keep the first session alive.
    const { session, ...invocation } = first;
    const events = await operation.createSourceStream(first).catch((error) => this.failure(error));
    if (!(Symbol.asyncIterator in events)) {
      const failure = variableErrors(first) ?? { errors: this.#present(events.errors ?? []) };
      return this.#finish(session, failure);
    }
    session.close();
    const { engine, caller, settings } = session;
    return new ResponseStream({
      events: events[Symbol.asyncIterator](),
      execute: (event) =>
        this.#run(operation, {
          ...invocation,
          session: new Session(engine, caller, settings),
          event,
          tracer: undefined,
        }),
      errorResponse: (error) => this.failure(error),
      limits: settings.limits,
    });
  }

  #present(errors: readonly GraphQLError[]): GraphQLError[] {
    return errors.slice(0, MAX_ERRORS).map((error) => toClientError(error, this.#options.onDefect));
  }

  #finish(session: Session, result: ExecutionResult, tracer?: Tracer): ExecutionResult {
    const { budget, caller, cost } = session;
    session.close();
    budget.checkResponseSize(result.data);
    let answer = result;
    if (budget.failure) {
      answer = { ...this.failure(budget.failure), data: null };
    } else if (result.errors && "data" in result) {
      answer = { errors: this.#present(result.errors), data: result.data };
    }
    // A null answer would otherwise mean that nothing was written.
    if (session.committed && !answer.data && answer.errors) {
      answer.errors = answer.errors.map((error) => withCommitNotice(error, session.aborted));
    }
    if (caller.admin) answer.extensions = { cost };
    if (tracer) answer.extensions = { ...answer.extensions, ftv1: tracer.encode(answer.errors) };
    return answer;
  }
}

/** The response to a request whose variables are invalid, if they are. */
function variableErrors({ variables, session }: Invocation): ExecutionResult | undefined {
  const errors = variables.errors?.map((error) =>
    requestError(error, "BAD_USER_INPUT", session.model),
  );
  return errors && { errors };
}
