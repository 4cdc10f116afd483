/** Reading a collection from code, within one session. */
import { printDocument } from "../model/documents.js";
import type { Collection } from "../model/model.js";
import type { Row } from "../query/row.js";
import { type Arguments, readId, readSelection } from "../query/selection.js";
import { idKey, type Key } from "../values/keys.js";
import { openConnection } from "./connection.js";
import type { Session } from "./session.js";
import { ROW } from "./view.js";

/** A document as the API gives it, with its references as ids. */
export type PlainDocument = { id: string; _ts: string } & Record<string, unknown>;

export interface PageInfo {
  hasNextPage: boolean;
  hasPreviousPage: boolean;
  startCursor: string | null;
  endCursor: string | null;
}

export interface CollectionReader {
  get(id: string): Promise<PlainDocument | null>;
  /** Takes the arguments of a connection. */
  page(args?: Arguments): Promise<{ nodes: PlainDocument[]; pageInfo: PageInfo }>;
}

/** `find` gives the document with an id, if the caller may read it. */
export function collectionReader(
  session: Session,
  collection: Collection,
  find: (id: Key) => Promise<Row | undefined>,
): CollectionReader {
  // With its row, a resolver can return a document as one of its type.
  const print = (row: Row): PlainDocument =>
    Object.defineProperty({ id: "", ...printDocument(collection, row.document) } as PlainDocument, ROW, { value: row });
  return {
    async get(id) {
      const row = await find(idKey(readId(collection, id)));
      session.budget.returning(1);
      return row ? print(row) : null;
    },
    async page(args = {}) {
      const connection = await openConnection(session, readSelection(collection, args), args);
      const { rows } = await connection.page();
      session.budget.returning(rows.length);
      const pageInfo = {
        hasNextPage: await connection.hasMore(false),
        hasPreviousPage: await connection.hasMore(true),
        startCursor: await connection.cursorAt(0),
        endCursor: await connection.cursorAt(-1),
      };
      return { nodes: rows.map(print), pageInfo };
    },
  };
}
