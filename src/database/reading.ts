/** Reading a collection from code, within one session. */
import { printDocument, propertiesOf } from "../model/documents.js";
import type { Collection, Document } from "../model/model.js";
import type { Row } from "../query/row.js";
import { type Arguments, readId, readSelection } from "../query/selection.js";
import { quote, refuse, suggest } from "../values/errors.js";
import { idKey, type Key } from "../values/keys.js";
import { openConnection } from "./connection.js";
import type { Session } from "./session.js";
import { ROW } from "./view.js";

/** A document as the API gives it, with its references as ids. */
export type PlainDocument = { id: string; _ts: string } & Record<string, unknown>;

/** The arguments of a connection, as the API takes them. */
export interface PageArguments {
  readonly where?: Arguments | null | undefined;
  readonly orderBy?: readonly Arguments[] | null | undefined;
  readonly distinct?: readonly string[] | null | undefined;
  readonly first?: number | null | undefined;
  readonly after?: string | null | undefined;
  readonly last?: number | null | undefined;
  readonly before?: string | null | undefined;
  readonly offset?: number | null | undefined;
  readonly at?: string | Date | null | undefined;
  readonly snapshot?: boolean | null | undefined;
}

const PAGE_ARGUMENTS = "where orderBy distinct first after last before offset at snapshot".split(" ");

export interface PageInfo {
  hasNextPage: boolean;
  hasPreviousPage: boolean;
  startCursor: string | null;
  endCursor: string | null;
}

export interface CollectionReader {
  get(id: string): Promise<PlainDocument | null>;
  page(args?: PageArguments): Promise<{ nodes: PlainDocument[]; pageInfo: PageInfo }>;
}

/** What GraphQL's validation does for the API: a misspelt argument must not pass for an absent one. */
export function knownArguments(args: unknown, names: readonly string[]): Arguments {
  const given = propertiesOf(args ?? {}, "The arguments");
  for (const [name] of given)
    if (!names.includes(name)) refuse(`There is no argument ${quote(name)}. ${suggest(name, names)}`);
  return Object.fromEntries(given);
}

export const plainDocument = (collection: Collection, document: Document): PlainDocument =>
  printDocument(collection, document) as PlainDocument;

/** `find` gives the document with an id, if the caller may read it. */
export function collectionReader(
  session: Session,
  collection: Collection,
  find: (id: Key) => Promise<Row | undefined>,
): CollectionReader {
  // With its row, a resolver can return a document as one of its type.
  const print = (row: Row): PlainDocument =>
    Object.defineProperty(plainDocument(collection, row.document), ROW, { value: row });
  return {
    async get(id) {
      const row = await find(idKey(readId(collection, id)));
      session.budget.returning(1);
      return row ? print(row) : null;
    },
    async page(given) {
      const args = knownArguments(given, PAGE_ARGUMENTS);
      if (typeof (args.snapshot ?? false) !== "boolean")
        refuse(`snapshot must be true or false, not ${quote(args.snapshot)}.`);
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
