/**
 * The root fields of Mutation.
 *
 * GraphQL executes these fields serially, and completes each before it starts the next. But the
 * generated mutations of a request must commit together, in a transaction that is synchronous. So
 * the first of them to be resolved runs them all, in order, in one transaction. Each resolver then
 * waits for that commit and picks out its result by its response key. Fields with custom resolvers
 * take no part in that transaction.
 */
import { type GraphQLResolveInfo, getArgumentValues, locatedError } from "graphql";
import { collectFields } from "graphql/execution/collectFields.js";
import { committedRow } from "../../database/results/committed-row.js";
import { viewOfRow } from "../../database/results/view.js";
import { convertDocument } from "../../model/migration/conversion.js";
import type { Collection, Document } from "../../model/model.js";
import { mutationNames } from "../../model/names.js";
import type { Arguments } from "../../query/parse/arguments.js";
import { SortieError } from "../../values/errors.js";
import type { WriteTransaction } from "../../write/transaction.js";
import type { ResolverContext } from "../execution/context.js";
import type { ApiBuilder, FieldSpec, FieldSpecs, InputSpecs } from "./builder.js";
import { whereType } from "./filters.js";
import { documentInputType, incrementType, patchType } from "./inputs.js";
import { objectType } from "./objects.js";
import { fieldNameType } from "./orders.js";
import { ID_ARGUMENT } from "./queries.js";
import { leafType } from "./scalars.js";

/** The number of documents that a mutation wrote, or the documents that it returns. */
type Outcome = number | readonly Document[];

interface Committed {
  /** The time of the commit. */
  readonly time: number;
  /** The outcome of each generated mutation, by response key. */
  readonly outcomes: ReadonlyMap<string | number, Outcome>;
}

/** A root field, with the write that it performs in place of a resolver. */
interface Mutation extends Omit<FieldSpec<unknown>, "resolve"> {
  readonly collection: Collection;
  /** `target` is `collection` in the transaction's model, which may be newer than the API's. */
  readonly run: (transaction: WriteTransaction, target: Collection, args: Arguments) => Outcome;
}

/** Returns the mutations of a collection, each with its field name. */
function mutationsOf(builder: ApiBuilder, collection: Collection): [string, Mutation][] {
  const { name, plural } = collection;
  const names = mutationNames(collection);
  const patch = patchType(builder, collection);
  const increments = incrementType(builder, collection);
  const input = {
    type: documentInputType(builder, collection),
    required: true,
    description: "The values of the document.",
  };
  const edit: InputSpecs = {
    set: patch && { type: patch, description: "The fields to replace." },
    increment: increments && { type: increments, description: "The fields to add to." },
  };
  const ifTs = {
    type: leafType(builder, "DateTime"),
    description: "Fail with CONFLICT unless this is the document's `_ts`.",
  };
  const where = {
    type: whereType(builder, collection),
    required: true,
    description: "The documents to write. No condition in it may be empty.",
  };
  const atMost = {
    type: "Int",
    description: "Fail with LIMIT_EXCEEDED if more than this many match.",
  } as const;
  const on = {
    type: fieldNameType(builder, collection),
    list: true,
    description: "What to find it by: `id`, which is the default, or the fields of a `@unique`.",
  };
  const returnsDocument = { collection, type: objectType(builder, collection), required: true };
  const returnsCount = { collection, type: "Int", required: true } as const;

  const mutations: Record<string, Mutation> = {
    [names.create]: {
      ...returnsDocument,
      description: `Creates a ${name}.`,
      args: { input },
      run: (tx, target, args) => [tx.create(target, args.input)],
    },
    [names.createMany]: {
      ...returnsDocument,
      list: true,
      description: `Creates several ${plural}.`,
      args: { inputs: { ...input, list: true, description: "The values of each document." } },
      run: (tx, target, args) => tx.createMany(target, args.inputs),
    },
    [names.update]: {
      ...returnsDocument,
      description: `Changes a ${name}.`,
      args: { id: ID_ARGUMENT, ...edit, ifTs },
      run: (tx, target, args) => [tx.update(target, args.id, args)],
    },
    [names.upsert]: {
      ...returnsDocument,
      description: `Changes the ${name} that the input names, or creates it.`,
      args: { input, on },
      run: (tx, target, args) => [tx.upsert(target, args.input, args.on)],
    },
    [names.delete]: {
      ...returnsDocument,
      description: `Deletes a ${name}, and returns it as it was.`,
      args: { id: ID_ARGUMENT, ifTs },
      run: (tx, target, args) => [tx.delete(target, args.id, args.ifTs)],
    },
    [names.updateMany]: {
      ...returnsCount,
      description: `Changes the ${plural} that match, and counts them.`,
      args: { where, ...edit, atMost },
      run: (tx, target, args) => tx.updateMany(target, args),
    },
    [names.deleteMany]: {
      ...returnsCount,
      description: `Deletes the ${plural} that match, and counts them.`,
      args: { where, atMost },
      run: (tx, target, args) => tx.deleteMany(target, args),
    },
  };
  return Object.entries(mutations);
}

/** Returns the generated mutations of every collection. */
export function mutationFields(builder: ApiBuilder): FieldSpecs<unknown> {
  const mutations = new Map(
    builder.model.collections.flatMap((collection) => mutationsOf(builder, collection)),
  );
  // An execution has one context, so this holds one commit for each execution.
  const commits = new WeakMap<ResolverContext, Promise<Committed>>();

  const toField = ({ collection, run, ...field }: Mutation): FieldSpec<unknown> => ({
    ...field,
    async resolve(_, args, context, info) {
      const commit = commits.get(context) ?? commitAll(mutations, args, context, info);
      commits.set(context, commit);
      const { time, outcomes } = await commit;
      const outcome = outcomes.get(info.path.key) ?? 0;
      if (typeof outcome === "number") return outcome;
      const views = outcome.map((document) =>
        viewOfRow(committedRow(context.session, collection, document, time)),
      );
      return field.list ? views : views[0];
    },
  });
  return Object.fromEntries([...mutations].map(([name, mutation]) => [name, toField(mutation)]));
}

/**
 * Runs the operation's generated mutations in order, as one transaction. `firstArgs` and `info`
 * belong to the first of them. graphql-js has not reached the others yet, so their arguments are
 * coerced here.
 */
function commitAll(
  mutations: ReadonlyMap<string, Mutation>,
  firstArgs: Arguments,
  { session }: ResolverContext,
  info: GraphQLResolveInfo,
): Promise<Committed> {
  const { schema, fragments, variableValues, parentType } = info;
  const { selectionSet } = info.operation;
  const groupedFields = collectFields(schema, fragments, variableValues, parentType, selectionSet);
  return session.transact((transaction) => {
    const outcomes = new Map<string, Outcome>();
    for (const [responseKey, nodes] of groupedFields) {
      const [node] = nodes;
      if (!node) continue;
      const mutation = mutations.get(node.name.value);
      const field = parentType.getFields()[node.name.value];
      if (!mutation || !field) continue;
      try {
        const target = transaction.collection(mutation.collection.name);
        const isFirst = responseKey === info.path.key;
        const args = isFirst ? firstArgs : getArgumentValues(field, node, variableValues);
        const outcome = mutation.run(transaction, target, args);
        outcomes.set(responseKey, convertOutcome(outcome, target, mutation.collection));
      } catch (error) {
        // The error surfaces in the first resolver, but must point at the field that caused it.
        throw error instanceof SortieError ? locatedError(error, nodes, [responseKey]) : error;
      }
    }
    return { time: transaction.time, outcomes };
  });
}

/**
 * Converts an outcome's documents between two versions of a collection. The schema may change while
 * a transaction waits for the write lock, and the response must still have the request's types.
 */
function convertOutcome(outcome: Outcome, from: Collection, to: Collection): Outcome {
  if (from === to || typeof outcome === "number") return outcome;
  return outcome.map((document) => convertDocument(from, to, document));
}
