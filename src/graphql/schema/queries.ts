/** The fields of Query. */

import { findById, findFirst } from "../../access/reads.js";
import { openConnection } from "../../database/results/connection.js";
import { documentView, type View } from "../../database/results/view.js";
import type { Collection, NamedIndex, Path } from "../../model/model.js";
import { argumentName, lookupName, namedIndexNames } from "../../model/names.js";
import type { Reader, Row } from "../../query/execute/row.js";
import { termOf, totalOrder } from "../../query/logical/order.js";
import {
  type Arguments,
  matchUnique,
  readId,
  readIndexSelection,
  readSelection,
  readTime,
} from "../../query/parse/arguments.js";
import { andThen } from "../../runtime/promises.js";
import type { Task } from "../../runtime/tasks.js";
import { listed } from "../../values/errors.js";
import { idKey } from "../../values/keys.js";
import type { Context } from "../execution/context.js";
import type { Input, Inputs, Kit, Output, Outputs } from "./builder.js";
import { connectionType, selectionArguments, whereArgument } from "./connections.js";
import { nodeInterface, objectType } from "./objects.js";
import { PAGING_ARGUMENTS } from "./paging.js";
import { leafType } from "./scalars.js";

export const ID_ARGUMENT: Input = { type: "ID", required: true, description: "The id of the document." };

const atArgument = (kit: Kit): Input => ({
  type: leafType(kit, "DateTime"),
  description: "Read the state at this past time, relations included.",
});

const timeArguments = (kit: Kit): Inputs => ({
  at: atArgument(kit),
  snapshot: {
    type: "Boolean",
    description: "Pin the present state, so that the pages after this one ignore later writes.",
  },
});

const namesOf = (paths: readonly Path[]): string => listed(paths.map((path) => `\`${path.name}\``));

export function queryFields(kit: Kit, collection: Collection): Outputs<unknown> {
  const { name, singular, plural } = collection;
  const byUnique = collection.uniques.map((unique) => [
    lookupName(collection, unique),
    lookup(
      kit,
      collection,
      `The ${name} with this ${namesOf(unique.paths)}.`,
      equalityArguments(kit, unique.paths),
      (reader, args) => findFirst(reader, collection, matchUnique(unique, args)),
    ),
  ]);
  return {
    [singular]: lookup(kit, collection, `The ${name} with this id.`, { id: ID_ARGUMENT }, (reader, { id }) =>
      findById(reader, collection, idKey(readId(collection, id))),
    ),
    ...Object.fromEntries(byUnique),
    [plural]: {
      type: connectionType(kit, collection),
      required: true,
      description: `The ${plural}: filtered, sorted and paged.`,
      args: { ...selectionArguments(kit, collection), ...timeArguments(kit) },
      resolve: (_, args, { session }) => openConnection(session, session.note(readSelection(collection, args)), args),
    } satisfies Output<unknown>,
    ...Object.fromEntries(
      collection.namedIndexes.map((index) => [
        namedIndexNames(collection, index).field,
        namedIndexField(kit, collection, index),
      ]),
    ),
  };
}

function lookup(
  kit: Kit,
  collection: Collection,
  description: string,
  args: Inputs,
  find: (reader: Reader, args: Arguments) => Task<Row | undefined>,
): Output<unknown> {
  return {
    type: objectType(kit, collection),
    description,
    args: { ...args, at: atArgument(kit) },
    resolve: (_, given, { session }) =>
      andThen(session.readerAt(readTime(given.at)), (reader) =>
        andThen(session.run(find(reader, given)), documentView),
      ),
  };
}

function equalityArguments(kit: Kit, paths: readonly Path[]): Inputs {
  const argument = ({ name, type, many, required }: Path): Input => ({
    type: leafType(kit, type),
    required,
    description: `${many ? "An element" : "The value"} of \`${name}\`.${required ? "" : " Without one, it must be absent."}`,
  });
  return Object.fromEntries(paths.map((path) => [argumentName(path), argument(path)]));
}

function namedIndexField(kit: Kit, collection: Collection, index: NamedIndex): Output<unknown> {
  const order = totalOrder(
    collection,
    index.values.map(({ path, descending }) => termOf(path, descending)),
  );
  const bound = kit.input(
    namedIndexNames(collection, index).bound,
    `A position in the index ${index.name}: its leading values, in order.`,
    () =>
      Object.fromEntries(
        order.map(({ path }) => [
          argumentName(path),
          { type: leafType(kit, path.type), description: `The value of \`${path.name}\`.` },
        ]),
      ),
  );
  const terms = index.terms.length > 0 ? ` with this ${namesOf(index.terms)}` : "";
  const sorting = order
    .map(({ path, descending }) => `\`${path.name}\`${descending ? " descending" : ""}`)
    .join(", then ");
  return {
    type: connectionType(kit, collection),
    required: true,
    description: `The ${collection.plural}${terms}, by ${sorting}.`,
    args: {
      ...equalityArguments(kit, index.terms),
      from: { type: bound, description: "The first position to include." },
      to: { type: bound, description: "The last position to include." },
      reverse: { type: "Boolean", description: "Give the same documents in the opposite order." },
      ...whereArgument(kit, collection),
      ...PAGING_ARGUMENTS,
      ...timeArguments(kit),
    },
    resolve: (_, args, { session }) =>
      openConnection(session, session.note(readIndexSelection(collection, index, args)), args),
  };
}

/** Relay's object identification. */
export function nodeFields(kit: Kit): Outputs<unknown> {
  const find = async (id: unknown, { session, loaders }: Context): Promise<View | null> => {
    const collection = kit.model.collections.find(({ name }) => String(id).startsWith(`${name}:`));
    session.budget.returning(1);
    return collection
      ? loaders.document(session.reader, collection, collection.id, idKey(readId(collection, id)))
      : null;
  };
  const type = nodeInterface(kit);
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
