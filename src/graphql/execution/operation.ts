import {
  createSourceEventStream,
  type DocumentNode,
  type ExecutionArgs,
  type ExecutionResult,
  execute,
  type GraphQLSchema,
  type OperationDefinitionNode,
  valueFromASTUntyped,
  visit,
} from "graphql";
import { collectFields } from "graphql/execution/collectFields.js";
import type { Session } from "../../database/session.js";
import type { Arguments } from "../../query/parse/arguments.js";
import type { MaybePromise } from "../../runtime/promises.js";
import { refuse } from "../../values/errors.js";
import type { Tracer } from "../federation/trace.js";
import { type Compiled, compile, conditionVariablesOf } from "./compile.js";
import { ResolverContext } from "./context.js";
import { fragmentsOf } from "./measure.js";

/** One API in three forms. The last two are made when they are first needed. */
export interface Schemas {
  readonly schema: GraphQLSchema;
  /** The one to compile against. Without it, nothing is compiled. */
  readonly compilable: (() => GraphQLSchema) | undefined;
  readonly traced: () => GraphQLSchema;
}

export interface Invocation {
  readonly session: Session;
  readonly request: Request | undefined;
  /** As they were sent, and as graphql-js has coerced them. */
  readonly variables: Arguments;
  readonly coerced: Arguments;
  /** The event of a subscription that is to be answered. */
  readonly event?: unknown;
  readonly tracer?: Tracer | undefined;
}

/** How many combinations of `@skip` and `@include` are compiled for one operation. */
const MAX_VARIANTS = 4;

/** From this page size, compiling pays at once. graphql-js also takes three times the memory for each join. */
const LARGE_PAGE = 1000;

function asksForMuch(document: DocumentNode, variables: Arguments): boolean {
  let large = false;
  visit(document, {
    Argument({ name, value }) {
      if (name.value === "first" || name.value === "last")
        large ||= Number(valueFromASTUntyped(value, variables)) >= LARGE_PAGE;
    },
  });
  return large;
}

/** A valid operation. One that only reads is compiled when it runs a second time, since compiling costs more than one run saves. */
export class Operation {
  readonly node: OperationDefinitionNode;
  readonly #document: DocumentNode;
  readonly #schemas: Schemas;
  readonly #variants = new Map<string, Compiled | undefined>();
  #switches: readonly string[] | undefined;
  #runs = 0;

  constructor(schemas: Schemas, document: DocumentNode, node: OperationDefinitionNode) {
    this.#schemas = schemas;
    this.#document = document;
    this.node = node;
  }

  run(invocation: Invocation): MaybePromise<ExecutionResult> {
    const { session, request, coerced, event, tracer } = invocation;
    const compilable = this.node.operation !== "mutation" && !tracer;
    const compiled =
      compilable && (this.#runs++ > 0 || asksForMuch(this.#document, coerced))
        ? this.#compiled(coerced)
        : undefined;
    if (!compiled) return execute(this.#argumentsFor(invocation));

    // The two differ in which errors they report. What only reads can safely run again, on the same snapshot.
    const again = (): MaybePromise<ExecutionResult> => {
      session.budget.discardAnswer();
      return session.budget.failure ? { data: null } : execute(this.#argumentsFor(invocation));
    };
    const accept = (result: ExecutionResult): MaybePromise<ExecutionResult> =>
      result.errors ? again() : result;
    let result: MaybePromise<ExecutionResult>;
    try {
      result = compiled(new ResolverContext(session, request), coerced, event);
    } catch {
      return again();
    }
    return result instanceof Promise ? result.then(accept, again) : accept(result);
  }

  /** The events of a subscription, or the errors that keep it from starting. */
  async events(invocation: Invocation): Promise<AsyncIterable<unknown> | ExecutionResult> {
    const { schema } = this.#schemas;
    const [root, fragments] = [schema.getSubscriptionType(), fragmentsOf(this.#document)];
    if (
      root &&
      collectFields(schema, fragments, invocation.coerced, root, this.node.selectionSet).size === 0
    )
      refuse("The field of a subscription cannot be skipped. Remove its @skip or @include.");
    return createSourceEventStream(this.#argumentsFor(invocation));
  }

  #argumentsFor({ session, request, variables, event, tracer }: Invocation): ExecutionArgs {
    return {
      schema: tracer ? this.#schemas.traced() : this.#schemas.schema,
      document: this.#document,
      operationName: this.node.name?.value,
      variableValues: variables,
      rootValue: event,
      contextValue: new ResolverContext(session, request, tracer),
    };
  }

  #compiled(variables: Arguments): Compiled | undefined {
    const { compilable } = this.#schemas;
    this.#switches ??= conditionVariablesOf(this.#document);
    const variant = this.#switches.map((name) => variables[name]).join();
    if (compilable && !this.#variants.has(variant) && this.#variants.size < MAX_VARIANTS) {
      this.#variants.set(variant, compile(compilable(), this.#document, this.node, variables));
    }
    return this.#variants.get(variant);
  }
}
