/** Relay's connection types. They are written out here so that each part, `pageInfo` too, is read only if it is selected. */

import type { Connection } from "../../database/results/connection.js";
import { documentView } from "../../database/results/view.js";
import type { Collection } from "../../model/model.js";
import type { Row } from "../../query/execute/row.js";
import type { Explanation } from "../../query/explain.js";
import { printDateTime } from "../../values/time.js";
import { summaryFields } from "./aggregates.js";
import type { Inputs, Kit, ObjectType } from "./builder.js";
import { whereType } from "./filters.js";
import { objectType } from "./objects.js";
import { fieldNameType, orderType } from "./orders.js";
import { mapRows, PAGING_ARGUMENTS, pageInfoField } from "./paging.js";
import { leafType } from "./scalars.js";

export const whereArgument = (kit: Kit, collection: Collection): Inputs => ({
  where: { type: whereType(kit, collection), description: "Only the documents that match." },
});

export const selectionArguments = (kit: Kit, collection: Collection): Inputs => ({
  ...whereArgument(kit, collection),
  orderBy: {
    type: orderType(kit, collection),
    list: true,
    description: "The fields to sort by, one in each element. Ties end on `id`.",
  },
  distinct: {
    type: fieldNameType(kit, collection),
    list: true,
    description: "Keep the first document of each combination of these, which must lead `orderBy`.",
  },
  ...PAGING_ARGUMENTS,
});

export function connectionType(kit: Kit, collection: Collection): ObjectType<Connection> {
  const { name, plural } = collection;
  return kit.object<Connection>(`${name}Connection`, `A page of ${plural}, and facts about all that match.`, () => ({
    edges: {
      type: edgeType(kit, collection),
      list: true,
      required: true,
      description: "The page in sort order, with a cursor for each document.",
      resolve: (connection) => mapRows(connection, (row) => ({ connection, row, node: documentView(row) })),
    },
    nodes: {
      type: objectType(kit, collection),
      list: true,
      required: true,
      description: "The page in sort order.",
      resolve: (connection) => mapRows(connection, documentView),
    },
    pageInfo: pageInfoField(kit),
    totalCount: {
      type: "Int",
      required: true,
      description: "How many match, on all pages.",
      resolve: (connection) => connection.totalCount(),
    },
    ...summaryFields(kit, collection),
    explain: {
      type: explainType(kit),
      required: true,
      description: "How the page is found. For the admin alone.",
      resolve: (connection) => connection.explain(),
    },
    readAt: {
      type: leafType(kit, "DateTime"),
      required: true,
      description: "The time of the state that was read. Pass it as `at` to read that state again.",
      resolve: ({ reader }) => printDateTime(reader.snapshot.time),
    },
  }));
}

function edgeType(kit: Kit, collection: Collection): ObjectType<{ connection: Connection; row: Row }> {
  return kit.object(`${collection.name}Edge`, `One ${collection.name} of a page.`, () => ({
    cursor: {
      type: "String",
      required: true,
      description: "Its position, for `after` and `before`.",
      resolve: ({ connection, row }) => connection.cursorOf(row),
    },
    node: { type: objectType(kit, collection), required: true, description: "The document." },
  }));
}

function explainType(kit: Kit): ObjectType<Explanation> {
  const lines = { type: "String", list: true, required: true } as const;
  return kit.object("Explain", "The plan of a query, in words.", () => ({
    steps: { ...lines, description: "What is done, in order." },
    indexes: { ...lines, description: "The indexes that are used." },
    advice: { ...lines, description: "Lines for the schema that would save a scan." },
  }));
}
