import {
  type DocumentNode,
  GraphQLError,
  type GraphQLSchema,
  getOperationAST,
  parse,
  validate,
} from "graphql";
import { LRUCache } from "lru-cache";
import type { Limits } from "../../database/limits/limits.js";
import { federationLink } from "../../model/federation.js";
import type { Model } from "../../model/model.js";
import type { Arguments } from "../../query/parse/arguments.js";
import { SortieError } from "../../values/errors.js";
import { addTracing } from "../federation/trace.js";
import { defineSchema, type Extend } from "../schema/schema.js";
import { hideArguments } from "./compile.js";
import { requestError } from "./errors.js";
import { checkDocumentLimits, checkTextLimits } from "./limits.js";
import { Operation, type Schemas } from "./operation.js";
import { variableNormalizer } from "./variables.js";

export interface ApiOptions {
  readonly extend?: Extend | undefined;
  /** False leaves every operation to graphql-js. */
  readonly compile?: boolean;
}

/** A parsed text takes some hundred times its length, so the cache is bounded by that length too. */
const CACHE = { max: 1000, maxSize: 2 ** 19 };

function lazily<T>(make: () => T): () => T {
  let made: T | undefined;
  return () => {
    made ??= make();
    return made;
  };
}

/** The GraphQL API of one model, with the operations that it has seen lately. */
export class Api implements Schemas {
  readonly model: Model;
  readonly isSubgraph: boolean;
  readonly normalizeVariables: (variables: Arguments) => Arguments;
  readonly schema: GraphQLSchema;
  readonly compilable: (() => GraphQLSchema) | undefined;
  readonly traced: () => GraphQLSchema;
  readonly #operations = new LRUCache<string, Operation>({
    ...CACHE,
    sizeCalculation: (_, key) => key.length + 1,
  });

  constructor(model: Model, { extend, compile = true }: ApiOptions = {}) {
    const makeSchema = defineSchema(model, extend);
    this.model = model;
    this.isSubgraph = federationLink(model) !== undefined;
    this.normalizeVariables = variableNormalizer(model);
    this.schema = makeSchema();
    this.compilable = compile ? lazily(() => hideArguments(makeSchema())) : undefined;
    this.traced = lazily(() => addTracing(makeSchema()));
  }

  /** The operation, or the errors that keep it from running. These have the codes that Yoga gives them. */
  prepare(
    text: string,
    name: string | undefined,
    limits: Limits,
  ): Operation | readonly GraphQLError[] {
    const key = `${name?.length ?? 0} ${name ?? ""}${text}`;
    const known = this.#operations.get(key);
    if (known) return known;
    try {
      const read = this.#read(text, name, limits);
      if (read instanceof Operation) this.#operations.set(key, read);
      return read;
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      throw new SortieError(
        "LIMIT_EXCEEDED",
        "The depth of this operation, or of its fragments, is more than can be read. Flatten it.",
      );
    }
  }

  #read(
    text: string,
    name: string | undefined,
    limits: Limits,
  ): Operation | readonly GraphQLError[] {
    let document: DocumentNode;
    try {
      checkTextLimits(text, limits);
      document = parse(text);
    } catch (error) {
      if (error instanceof GraphQLError) {
        return [requestError(error, "GRAPHQL_PARSE_FAILED", this.model)];
      }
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
    checkDocumentLimits(document, limits);
    const errors = validate(this.schema, document, undefined, { maxErrors: 20 });
    if (errors.length > 0) {
      return errors.map((error) => requestError(error, "GRAPHQL_VALIDATION_FAILED", this.model));
    }
    return new Operation(this, document, node);
  }
}
