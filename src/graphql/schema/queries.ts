/** The fields of Query. */

import { findById, findFirst } from "../../access/reads.js";
import { openConnection } from "../../database/results/connection.js";
import { type ObjectView, viewOfRow } from "../../database/results/view.js";
import type { Collection, NamedIndex, Path } from "../../model/model.js";
import { argumentName, lookupName, namedIndexNames } from "../../model/names.js";
import type { Reader, Row } from "../../query/execute/row.js";
import { sortTerm, totalOrder } from "../../query/logical/order.js";
import {
  type Arguments,
  matchUnique,
  parseAt,
  parseId,
  parseIndexSelection,
  parseSelection,
} from "../../query/parse/arguments.js";
import { andThen } from "../../runtime/promises.js";
import type { Task } from "../../runtime/tasks.js";
import { formatList } from "../../values/errors.js";
import { idKey } from "../../values/keys.js";
import type { ResolverContext } from "../execution/context.js";
import type { ApiBuilder, FieldSpec, FieldSpecs, InputSpec, InputSpecs } from "./builder.js";
import { connectionType, selectionArguments, whereArgument } from "./connections.js";
import { nodeInterface, objectType } from "./objects.js";
import { PAGING_ARGUMENTS } from "./paging.js";
import { leafType } from "./scalars.js";

export const ID_ARGUMENT: InputSpec = {
  type: "ID",
  required: true,
  description: "The id of the document.",
};

const atArgument = (builder: ApiBuilder): InputSpec => ({
  type: leafType(builder, "DateTime"),
  description: "Read the state at this past time, relations included.",
});

const timeArguments = (builder: ApiBuilder): InputSpecs => ({
  at: atArgument(builder),
  snapshot: {
    type: "Boolean",
    description: "Pin the present state, so that the pages after this one ignore later writes.",
  },
});

const namesOf = (paths: readonly Path[]): string =>
  formatList(paths.map((path) => `\`${path.name}\``));

export function queryFields(builder: ApiBuilder, collection: Collection): FieldSpecs<unknown> {
  const { name, singular, plural } = collection;
  const byUnique = collection.uniques.map((unique) => [
    lookupName(collection, unique),
    lookup(
      builder,
      collection,
      `The ${name} with this ${namesOf(unique.paths)}.`,
      equalityArguments(builder, unique.paths),
      (reader, args) => findFirst(reader, collection, matchUnique(unique, args)),
    ),
  ]);
  return {
    [singular]: lookup(
      builder,
      collection,
      `The ${name} with this id.`,
      { id: ID_ARGUMENT },
      (reader, { id }) => findById(reader, collection, idKey(parseId(collection, id))),
    ),
    ...Object.fromEntries(byUnique),
    [plural]: {
      type: connectionType(builder, collection, objectType(builder, collection)),
      required: true,
      description: `The ${plural}: filtered, sorted and paged.`,
      args: { ...selectionArguments(builder, collection), ...timeArguments(builder) },
      resolve: (_, args, { session }) =>
        openConnection(session, session.recordQuery(parseSelection(collection, args)), args),
    } satisfies FieldSpec<unknown>,
    ...Object.fromEntries(
      collection.namedIndexes.map((index) => [
        namedIndexNames(collection, index).field,
        namedIndexField(builder, collection, index),
      ]),
    ),
  };
}

function lookup(
  builder: ApiBuilder,
  collection: Collection,
  description: string,
  args: InputSpecs,
  find: (reader: Reader, args: Arguments) => Task<Row | undefined>,
): FieldSpec<unknown> {
  return {
    type: objectType(builder, collection),
    description,
    args: { ...args, at: atArgument(builder) },
    resolve: (_, given, { session }) =>
      andThen(session.readerAt(parseAt(given.at)), (reader) =>
        andThen(session.run(find(reader, given)), viewOfRow),
      ),
  };
}

function equalityArguments(builder: ApiBuilder, paths: readonly Path[]): InputSpecs {
  const argument = ({ name, type, many, required }: Path): InputSpec => ({
    type: leafType(builder, type),
    required,
    description: `${many ? "An element" : "The value"} of \`${name}\`.${required ? "" : " Without one, it must be absent."}`,
  });
  return Object.fromEntries(paths.map((path) => [argumentName(path), argument(path)]));
}

function namedIndexField(
  builder: ApiBuilder,
  collection: Collection,
  index: NamedIndex,
): FieldSpec<unknown> {
  const order = totalOrder(
    collection,
    index.values.map(({ path, descending }) => sortTerm(path, descending)),
  );
  const bound = builder.input(
    namedIndexNames(collection, index).bound,
    `A position in the index ${index.name}: its leading values, in order.`,
    () =>
      Object.fromEntries(
        order.map(({ path }) => [
          argumentName(path),
          { type: leafType(builder, path.type), description: `The value of \`${path.name}\`.` },
        ]),
      ),
  );
  const terms = index.terms.length > 0 ? ` with this ${namesOf(index.terms)}` : "";
  const sorting = order
    .map(({ path, descending }) => `\`${path.name}\`${descending ? " descending" : ""}`)
    .join(", then ");
  return {
    type: connectionType(builder, collection, objectType(builder, collection)),
    required: true,
    description: `The ${collection.plural}${terms}, by ${sorting}.`,
    args: {
      ...equalityArguments(builder, index.terms),
      from: { type: bound, description: "The first position to include." },
      to: { type: bound, description: "The last position to include." },
      reverse: { type: "Boolean", description: "Give the same documents in the opposite order." },
      ...whereArgument(builder, collection),
      ...PAGING_ARGUMENTS,
      ...timeArguments(builder),
    },
    resolve: (_, args, { session }) =>
      openConnection(
        session,
        session.recordQuery(parseIndexSelection(collection, index, args)),
        args,
      ),
  };
}

/** Relay's object identification. */
export function nodeFields(builder: ApiBuilder): FieldSpecs<unknown> {
  const find = async (
    id: unknown,
    { session, loaders }: ResolverContext,
  ): Promise<ObjectView | null> => {
    const collection = builder.model.collections.find(({ name }) =>
      String(id).startsWith(`${name}:`),
    );
    session.budget.chargeDocuments(1);
    return collection
      ? loaders.document(session.reader, collection, collection.id, idKey(parseId(collection, id)))
      : null;
  };
  const type = nodeInterface(builder);
  return {
    node: {
      type,
      description: "The document with this global id.",
      args: { id: ID_ARGUMENT },
      resolve: (_, { id }, context) => find(id, context),
    },
    nodes: {
      type,
      list: true,
      required: true,
      elementsRequired: false,
      description: "The documents with these global ids, with null for each that is not there.",
      args: { ids: { ...ID_ARGUMENT, list: true, description: "The ids of the documents." } },
      resolve: (_, { ids }, context) => Promise.all([ids].flat().map((id) => find(id, context))),
    },
  };
}
