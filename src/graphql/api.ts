import { type DocumentNode, GraphQLError, type GraphQLSchema, getOperationAST, parse, validate } from "graphql";
import { LRUCache } from "lru-cache";
import type { Model } from "../model/model.js";
import { hideArguments } from "./compile.js";
import { requestError } from "./errors.js";
import { Operation } from "./operation.js";
import { defineSchema, type Extend } from "./schema.js";

export interface ApiOptions {
  readonly extend?: Extend | undefined;
  /** False leaves every operation to graphql-js. */
  readonly compile?: boolean;
}

/** A parsed text takes some hundred times its length, so the cache is bounded by that length too. */
const CACHE = { max: 1000, maxSize: 2 ** 19 };

/** The GraphQL API of one model, with the operations that it has seen lately. */
export class Api {
  readonly model: Model;
  readonly schema: GraphQLSchema;
  readonly compilable: (() => GraphQLSchema) | undefined;
  readonly #operations = new LRUCache<string, Operation>({ ...CACHE, sizeCalculation: (_, key) => key.length });

  constructor(model: Model, { extend, compile = true }: ApiOptions = {}) {
    const makeSchema = defineSchema(model, extend);
    let compilable: GraphQLSchema | undefined;
    const makeCompilable = (): GraphQLSchema => {
      compilable ??= hideArguments(makeSchema());
      return compilable;
    };
    this.model = model;
    this.schema = makeSchema();
    this.compilable = compile ? makeCompilable : undefined;
  }

  /** The operation, or the errors that keep it from running. These have the codes that Yoga gives them. */
  prepare(text: string, name: string | null | undefined): Operation | readonly GraphQLError[] {
    const key = name ? `${name.length} ${name}${text}` : `0 ${text}`;
    const prepared = this.#operations.get(key) ?? this.#read(text, name || undefined);
    if (prepared instanceof Operation) this.#operations.set(key, prepared);
    return prepared;
  }

  #read(text: string, name: string | undefined): Operation | readonly GraphQLError[] {
    let document: DocumentNode;
    try {
      document = parse(text);
    } catch (error) {
      if (error instanceof GraphQLError) return [requestError(error, "GRAPHQL_PARSE_FAILED", this.model)];
      throw error;
    }
    const node = getOperationAST(document, name);
    if (!node) {
      const extensions = { code: "OPERATION_RESOLUTION_FAILURE", http: { status: 400 } };
      return [
        new GraphQLError(
          "Could not determine what operation to execute. Name one of the document's in operationName.",
          { extensions },
        ),
      ];
    }
    const errors = validate(this.schema, document);
    if (errors.length > 0) return errors.map((error) => requestError(error, "GRAPHQL_VALIDATION_FAILED", this.model));
    return new Operation(this, document, node);
  }
}
