/** The fields of Mutation. Those of one request run as one transaction, when the first of them is resolved. */
import { type GraphQLResolveInfo, getArgumentValues, locatedError } from "graphql";
import { collectFields } from "graphql/execution/collectFields.js";
import { viewOfRow } from "../../database/results/view.js";
import { committedRow } from "../../database/results/written.js";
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

/** A count, or the documents as the mutation left them. */
type Outcome = number | readonly Document[];

interface Committed {
  readonly time: number;
  /** By their names in the response. */
  readonly outcomes: ReadonlyMap<string | number, Outcome>;
}

interface Mutation extends Omit<FieldSpec<unknown>, "resolve"> {
  readonly collection: Collection;
  readonly run: (transaction: WriteTransaction, collection: Collection, args: Arguments) => Outcome;
}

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
  const document = { collection, type: objectType(builder, collection), required: true };
  const count = { collection, type: "Int", required: true } as const;

  const mutations: Record<string, Mutation> = {
    [names.create]: {
      ...document,
      description: `Creates a ${name}.`,
      args: { input },
      run: (tx, own, args) => [tx.create(own, args.input)],
    },
    [names.createMany]: {
      ...document,
      list: true,
      description: `Creates several ${plural}.`,
      args: { inputs: { ...input, list: true, description: "The values of each document." } },
      run: (tx, own, args) => tx.createMany(own, args.inputs),
    },
    [names.update]: {
      ...document,
      description: `Changes a ${name}.`,
      args: { id: ID_ARGUMENT, ...edit, ifTs },
      run: (tx, own, args) => [tx.update(own, args.id, args)],
    },
    [names.upsert]: {
      ...document,
      description: `Changes the ${name} that the input names, or creates it.`,
      args: { input, on },
      run: (tx, own, args) => [tx.upsert(own, args.input, args.on)],
    },
    [names.delete]: {
      ...document,
      description: `Deletes a ${name}, and returns it as it was.`,
      args: { id: ID_ARGUMENT, ifTs },
      run: (tx, own, args) => [tx.delete(own, args.id, args.ifTs)],
    },
    [names.updateMany]: {
      ...count,
      description: `Changes the ${plural} that match, and counts them.`,
      args: { where, ...edit, atMost },
      run: (tx, own, args) => tx.updateMany(own, args),
    },
    [names.deleteMany]: {
      ...count,
      description: `Deletes the ${plural} that match, and counts them.`,
      args: { where, atMost },
      run: (tx, own, args) => tx.deleteMany(own, args),
    },
  };
  return Object.entries(mutations);
}

export function mutationFields(builder: ApiBuilder): FieldSpecs<unknown> {
  const mutations = new Map(
    builder.model.collections.flatMap((collection) => mutationsOf(builder, collection)),
  );
  const commits = new WeakMap<ResolverContext, Promise<Committed>>();

  const fields = [...mutations].map(
    ([name, { collection, run, ...field }]): [string, FieldSpec<unknown>] => [
      name,
      {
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
      },
    ],
  );
  return Object.fromEntries(fields);
}

/**
 * Runs the operation's generated mutations in order. `info` is that of the first, and `firstArgs`
 * are its arguments. graphql-js has not reached the others yet, so theirs are coerced here.
 */
function commitAll(
  mutations: ReadonlyMap<string, Mutation>,
  firstArgs: Arguments,
  { session }: ResolverContext,
  info: GraphQLResolveInfo,
): Promise<Committed> {
  const { schema, fragments, variableValues, parentType, operation } = info;
  const selected = collectFields(
    schema,
    fragments,
    variableValues,
    parentType,
    operation.selectionSet,
  );
  return session.transact((transaction) => {
    const outcomes = new Map<string, Outcome>();
    for (const [key, nodes] of selected) {
      const [node] = nodes;
      const [mutation, field] = node
        ? [mutations.get(node.name.value), parentType.getFields()[node.name.value]]
        : [];
      if (!node || !mutation || !field) continue;
      try {
        const collection = transaction.collection(mutation.collection.name);
        const args =
          key === info.path.key ? firstArgs : getArgumentValues(field, node, variableValues);
        const outcome = mutation.run(transaction, collection, args);
        outcomes.set(key, inTypesOf(mutation.collection, collection, outcome));
      } catch (error) {
        throw error instanceof SortieError ? locatedError(error, nodes, [key]) : error;
      }
    }
    return { time: transaction.time, outcomes };
  });
}

/** The schema may have changed while the transaction waited for its turn, and the answer still has the old types. */
function inTypesOf(asked: Collection, written: Collection, outcome: Outcome): Outcome {
  if (asked === written || typeof outcome === "number") return outcome;
  return outcome.map((document) => convertDocument(written, asked, document));
}
