/** Federated traces (`ftv1`): the time that each field took, in the form that Apollo's routers report. */
import { Trace } from "@apollo/usage-reporting-protobuf";
import {
  defaultFieldResolver,
  type GraphQLError,
  type GraphQLResolveInfo,
  type GraphQLSchema,
  isIntrospectionType,
  isObjectType,
  responsePathAsArray,
} from "graphql";

export const wantsTrace = (request: Request | undefined): boolean =>
  request?.headers.get("apollo-federation-include-trace") === "ftv1";

/** A trace is for reading, so it need not hold every field of a large answer. */
const MAX_NODES = 50_000;

const timestamp = (time: number): { seconds: number; nanos: number } => ({
  seconds: Math.floor(time / 1000),
  nanos: (time % 1000) * 1e6,
});

export class Tracer {
  readonly #startTime = Date.now();
  readonly #start = process.hrtime.bigint();
  readonly #root = new Trace.Node();
  readonly #nodes = new Map<string, Trace.Node>([["", this.#root]]);

  /** Returns the function to call when the field has its value. */
  begin({ path, fieldName, parentType, returnType }: GraphQLResolveInfo): () => void {
    if (this.#nodes.size > MAX_NODES) return () => {};
    const node = this.#nodeAt(responsePathAsArray(path));
    Object.assign(node, {
      type: String(returnType),
      parentType: parentType.name,
      startTime: this.#elapsed(),
    });
    if (path.key !== fieldName) node.originalFieldName = fieldName;
    return () => {
      node.endTime = this.#elapsed();
    };
  }

  /** `errors` must be fit to show. */
  encode(errors: readonly GraphQLError[] = []): string {
    for (const { path = [], message, locations = [] } of errors) {
      this.#nodeAt(path).error.push(
        new Trace.Error({ message, location: locations.map((place) => new Trace.Location(place)) }),
      );
    }
    const times = {
      startTime: timestamp(this.#startTime),
      endTime: timestamp(Date.now()),
      durationNs: this.#elapsed(),
    };
    return Buffer.from(
      Trace.encode(new Trace({ ...times, root: this.#root, fieldExecutionWeight: 1 })).finish(),
    ).toString("base64");
  }

  #elapsed(): number {
    return Number(process.hrtime.bigint() - this.#start);
  }

  #nodeAt(path: readonly (string | number)[]): Trace.Node {
    const name = path.join(".");
    const key = path.at(-1);
    const known = this.#nodes.get(name);
    if (known) return known;
    const node = new Trace.Node(
      typeof key === "number" ? { index: key } : { responseName: key ?? "" },
    );
    this.#nodeAt(path.slice(0, -1)).child.push(node);
    this.#nodes.set(name, node);
    return node;
  }
}

/** Changes `schema`, which must be a copy of its own, into one whose fields report to the tracer of their context. */
export function addTracing(schema: GraphQLSchema): GraphQLSchema {
  for (const type of Object.values(schema.getTypeMap())) {
    for (const field of isObjectType(type) && !isIntrospectionType(type)
      ? Object.values(type.getFields())
      : []) {
      const { resolve = defaultFieldResolver } = field;
      field.resolve = (source, args, context: { tracer?: Tracer }, info) => {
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
  }
  return schema;
}
