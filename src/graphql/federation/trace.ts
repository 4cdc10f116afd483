/**
 * Federated tracing (`ftv1`): the timing and the errors of each field, for a router to report.
 * A trace is a tree with the shape of the response, encoded as Apollo's `Trace` protobuf message.
 */
import { Trace } from "@apollo/usage-reporting-protobuf";
import {
  defaultFieldResolver,
  type GraphQLError,
  type GraphQLField,
  type GraphQLResolveInfo,
  type GraphQLSchema,
  isIntrospectionType,
  isObjectType,
  responsePathAsArray,
} from "graphql";

/** Whether a router has asked for a trace of this request. */
export const wantsTrace = (request: Request | undefined): boolean =>
  request?.headers.get("apollo-federation-include-trace") === "ftv1";

/** Timing stops beyond this many nodes. People read traces, so a large one need not be complete. */
const MAX_NODES = 50_000;

/** Converts milliseconds since the epoch to a protobuf `Timestamp`. */
const timestamp = (milliseconds: number): { seconds: number; nanos: number } => ({
  seconds: Math.floor(milliseconds / 1000),
  nanos: (milliseconds % 1000) * 1e6,
});

/** Collects the trace of one request. Field times are nanoseconds since the tracer's creation. */
export class Tracer {
  readonly #startTime = Date.now();
  readonly #startNanos = process.hrtime.bigint();
  readonly #root = new Trace.Node();
  /** The nodes by response path, joined with dots. */
  readonly #nodes = new Map<string, Trace.Node>([["", this.#root]]);

  /** Starts timing a field. Returns the function to call once its resolver has settled. */
  begin({ path, fieldName, parentType, returnType }: GraphQLResolveInfo): () => void {
    if (this.#nodes.size > MAX_NODES) return () => {};
    const node = this.#nodeAt(responsePathAsArray(path));
    Object.assign(node, {
      type: String(returnType),
      parentType: parentType.name,
      startTime: this.#elapsedNanos(),
    });
    if (path.key !== fieldName) node.originalFieldName = fieldName;
    return () => {
      node.endTime = this.#elapsedNanos();
    };
  }

  /** Ends the trace and returns it in base64. `errors` are copied into it, so mask them first. */
  encode(errors: readonly GraphQLError[] = []): string {
    for (const { path = [], message, locations = [] } of errors) {
      const location = locations.map((position) => new Trace.Location(position));
      this.#nodeAt(path).error.push(new Trace.Error({ message, location }));
    }
    const trace = new Trace({
      startTime: timestamp(this.#startTime),
      endTime: timestamp(Date.now()),
      durationNs: this.#elapsedNanos(),
      root: this.#root,
      fieldExecutionWeight: 1,
    });
    return Buffer.from(Trace.encode(trace).finish()).toString("base64");
  }

  #elapsedNanos(): number {
    return Number(process.hrtime.bigint() - this.#startNanos);
  }

  /** Returns the node at a response path, and creates it and its ancestors if they are missing. */
  #nodeAt(path: readonly (string | number)[]): Trace.Node {
    const id = path.join(".");
    const existing = this.#nodes.get(id);
    if (existing) return existing;
    const key = path.at(-1);
    const node = new Trace.Node(
      typeof key === "number" ? { index: key } : { responseName: key ?? "" },
    );
    this.#nodeAt(path.slice(0, -1)).child.push(node);
    this.#nodes.set(id, node);
    return node;
  }
}

/**
 * Makes every field of `schema` report to the tracer in its context. The schema is modified in
 * place and returned, so it must not be shared.
 */
export function addTracing(schema: GraphQLSchema): GraphQLSchema {
  for (const type of Object.values(schema.getTypeMap())) {
    if (!isObjectType(type) || isIntrospectionType(type)) continue;
    for (const field of Object.values(type.getFields())) traceField(field);
  }
  return schema;
}

function traceField(field: GraphQLField<unknown, { tracer?: Tracer }>): void {
  const { resolve = defaultFieldResolver } = field;
  field.resolve = (source, args, context, info) => {
    const end = context.tracer?.begin(info);
    let result: unknown;
    try {
      result = resolve(source, args, context, info);
      return result;
    } finally {
      if (result instanceof Promise) result.then(end, end);
      else end?.();
    }
  };
}
