import {
  createSourceEventStream,
  type DocumentNode,
  type ExecutionArgs,
  type ExecutionResult,
  execute,
  type GraphQLSchema,
  Kind,
  type OperationDefinitionNode,
  valueFromASTUntyped,
  visit,
} from "graphql";
import { collectFields } from "graphql/execution/collectFields.js";
import type { Session } from "../../database/session.js";
import type { MaybePromise } from "../../runtime/promises.js";
import { refuse } from "../../values/errors.js";
import type { Tracer } from "../federation/trace.js";
import { type CompiledOperation, compile, conditionVariablesOf } from "./compile.js";
import { ResolverContext } from "./context.js";
import { fragmentsOf } from "./measure.js";
import type { Variables } from "./variables.js";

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
  readonly variables: Variables;
  /** The event of a subscription that is to be answered. */
  readonly event?: unknown;
  readonly tracer?: Tracer | undefined;
}

/** How many combinations of `@skip` and `@include` are compiled for one operation. */
const MAX_VARIANTS = 4;

/** From this page size, compiling pays at once. graphql-js also takes three times the memory for each join. */
const LARGE_PAGE = 1000;

function asksForLargePage(document: DocumentNode, variables: Variables): boolean {
  let isLarge = false;
  visit(document, {
    Argument({ name, value }) {
      if (name.value !== "first" && name.value !== "last") return;
      const size =
        value.kind === Kind.VARIABLE
          ? variables.peek(value.name.value)
          : valueFromASTUntyped(value);
      isLarge ||= typeof size === "number" && size >= LARGE_PAGE;
    },
  });
  return isLarge;
}

/** A valid operation. One that only reads is compiled when it runs a second time, since compiling costs more than one run saves. */
export class Operation {
  readonly node: OperationDefinitionNode;
  readonly #document: DocumentNode;
  readonly #schemas: Schemas;
  readonly #variants = new Map<string, CompiledOperation | undefined>();
  #conditionNames: readonly string[] | undefined;
  #runs = 0;

  constructor(schemas: Schemas, document: DocumentNode, node: OperationDefinitionNode) {
    this.#schemas = schemas;
    this.#document = document;
    this.node = node;
  }

  run(invocation: Invocation): MaybePromise<ExecutionResult> {
    const { session, request, variables, event } = invocation;
    const compiled = this.#isWorthCompiling(invocation) ? this.#compiled(variables) : undefined;
    const coerced = compiled && variables.coerced;
    if (!compiled || !coerced) return execute(this.#argumentsFor(invocation));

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
  async createSourceStream(
    invocation: Invocation,
  ): Promise<AsyncIterable<unknown> | ExecutionResult> {
    try {
      return await createSourceEventStream(this.#argumentsFor(invocation));
    } catch (error) {
      // graphql-js fails with a TypeError where there is no field to subscribe to.
      if (!this.#skipsEveryField(invocation.variables)) throw error;
      return refuse("The field of a subscription cannot be skipped. Remove its @skip or @include.");
    }
  }

  #skipsEveryField({ coerced }: Variables): boolean {
    const { schema } = this.#schemas;
    const root = schema.getSubscriptionType();
    if (!root || !coerced) return false;
    const fragments = fragmentsOf(this.#document);
    return collectFields(schema, fragments, coerced, root, this.node.selectionSet).size === 0;
  }

  #isWorthCompiling({ variables, tracer }: Invocation): boolean {
    if (this.node.operation === "mutation" || tracer) return false;
    return this.#runs++ > 0 || asksForLargePage(this.#document, variables);
  }

  #argumentsFor({ session, request, variables, event, tracer }: Invocation): ExecutionArgs {
    return {
      schema: tracer ? this.#schemas.traced() : this.#schemas.schema,
      document: this.#document,
      operationName: this.node.name?.value,
      variableValues: variables.given,
      // `Variables` reports what is wrong with them.
      options: { maxCoercionErrors: 1 },
      rootValue: event,
      contextValue: new ResolverContext(session, request, tracer),
    };
  }

  /** The operation as compiled for these values of `@skip` and `@include`, if it can be compiled. */
  #compiled(variables: Variables): CompiledOperation | undefined {
    const { compilable } = this.#schemas;
    this.#conditionNames ??= conditionVariablesOf(this.#document);
    const conditions = this.#conditionNames.map((name) => {
      const value = variables.peek(name);
      return [name, typeof value === "boolean" ? value : undefined] as const;
    });
    const variant = conditions.map(([, value]) => value).join();
    if (compilable && !this.#variants.has(variant) && this.#variants.size < MAX_VARIANTS) {
      const values = Object.fromEntries(conditions);
      this.#variants.set(variant, compile(compilable(), this.#document, this.node, values));
    }
    return this.#variants.get(variant);
  }
}
