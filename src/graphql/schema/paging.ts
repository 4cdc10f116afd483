/** What connections of documents and of groups share: paging arguments, rows and `PageInfo`. */
import type { Connection } from "../../database/results/connection.js";
import type { Row } from "../../query/execute/row.js";
import { andThen, type MaybePromise } from "../../runtime/promises.js";
import type { ApiBuilder, FieldSpec, InputSpecs } from "./builder.js";

export const PAGING_ARGUMENTS = {
  first: { type: "Int", description: "How many to take from the start, or from `after`." },
  after: { type: "String", description: "The cursor to start after." },
  last: { type: "Int", description: "How many to take from the end, or from `before`." },
  before: { type: "String", description: "The cursor to end before." },
  offset: { type: "Int", description: "How many to skip first." },
} as const satisfies InputSpecs;

/** Reads a connection's page, charges its rows to the request's budget, and maps them. */
export function mapRows<T>(
  connection: Connection,
  map: (row: Row, index: number) => T,
): MaybePromise<T[]> {
  return andThen(connection.page(), ({ rows }) => {
    connection.session.budget.chargeDocuments(rows.length);
    return rows.map(map);
  });
}

/** Returns `pageInfo`. Its source is the connection, so an unselected field costs no read. */
export function pageInfoField(builder: ApiBuilder): FieldSpec<Connection> {
  const type = builder.object<Connection>(
    "PageInfo",
    "Where a page lies among all that match.",
    () => ({
      hasNextPage: {
        type: "Boolean",
        required: true,
        description: "Whether more follow it.",
        resolve: (connection) => connection.hasMore(false),
      },
      hasPreviousPage: {
        type: "Boolean",
        required: true,
        description: "Whether more come before it.",
        resolve: (connection) => connection.hasMore(true),
      },
      startCursor: {
        type: "String",
        description: "The position of its start. Null if it is empty.",
        resolve: (connection) => connection.cursorAt(0),
      },
      endCursor: {
        type: "String",
        description: "The position of its end. Null if it is empty.",
        resolve: (connection) => connection.cursorAt(-1),
      },
    }),
  );
  return {
    type,
    required: true,
    description: "Where the page lies among all that match.",
    resolve: (connection) => connection,
  };
}
