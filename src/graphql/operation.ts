import {
  type DocumentNode,
  type ExecutionResult,
  execute,
  type GraphQLSchema,
  type OperationDefinitionNode,
} from "graphql";
import type { Session } from "../database/session.js";
import type { Arguments } from "../query/selection.js";
import type { MaybePromise } from "../query/tasks.js";
import { type Compiled, compile, switchesOf } from "./compile.js";
import { Context } from "./context.js";

export interface Schemas {
  readonly schema: GraphQLSchema;
  /** The one to compile against. Without it, nothing is compiled. */
  readonly compilable?: (() => GraphQLSchema) | undefined;
}

export interface Invocation {
  readonly session: Session;
  readonly request: Request | undefined;
  /** As they were sent, and as graphql-js has coerced them. */
  readonly variables: Arguments;
  readonly coerced: Arguments;
}

/** How many combinations of `@skip` and `@include` are compiled for one query. */
const MAX_VARIANTS = 8;

/** A valid operation. A query is compiled when it comes a second time, since compiling costs more than one run saves. */
export class Operation {
  readonly document: DocumentNode;
  readonly node: OperationDefinitionNode;
  readonly #schemas: Schemas;
  readonly #variants = new Map<string, Compiled | undefined>();
  #switches: readonly string[] | undefined;
  #runs = 0;

  constructor(schemas: Schemas, document: DocumentNode, node: OperationDefinitionNode) {
    this.#schemas = schemas;
    this.document = document;
    this.node = node;
  }

  run(invocation: Invocation): MaybePromise<ExecutionResult> {
    const { session, request, coerced } = invocation;
    const compiled = this.node.operation === "query" && this.#runs++ > 0 ? this.#compiled(coerced) : undefined;
    if (!compiled) return this.#interpret(invocation);

    // The two differ in which errors they report. A query can safely run again, on the same snapshot.
    const again = (): MaybePromise<ExecutionResult> => {
      session.budget.discardAnswer();
      return session.budget.failure ? { data: null } : this.#interpret(invocation);
    };
    const accept = (result: ExecutionResult): MaybePromise<ExecutionResult> => (result.errors ? again() : result);
    let result: MaybePromise<ExecutionResult>;
    try {
      result = compiled(new Context(session, request), coerced);
    } catch {
      return again();
    }
    return result instanceof Promise ? result.then(accept, again) : accept(result);
  }

  #interpret({ session, request, variables }: Invocation): MaybePromise<ExecutionResult> {
    const [{ schema }, { document }] = [this.#schemas, this];
    const contextValue = new Context(session, request);
    return execute({ schema, document, operationName: this.node.name?.value, variableValues: variables, contextValue });
  }

  #compiled(variables: Arguments): Compiled | undefined {
    const { compilable } = this.#schemas;
    this.#switches ??= switchesOf(this.document);
    const variant = this.#switches.map((name) => variables[name]).join();
    if (compilable && !this.#variants.has(variant) && this.#variants.size < MAX_VARIANTS) {
      this.#variants.set(variant, compile(compilable(), this.document, this.node, variables));
    }
    return this.#variants.get(variant);
  }
}
