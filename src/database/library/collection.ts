/** Reading a collection from code, within one session. */
import { printDocument, propertiesOf } from "../../model/documents/plain.js";
import type { Collection, Document } from "../../model/model.js";
import type { Row } from "../../query/execute/row.js";
import { type Arguments, parseId, parseSelection } from "../../query/parse/arguments.js";
import { quote, refuse, suggest } from "../../values/errors.js";
import { idKey, type Key } from "../../values/keys.js";
import { openConnection } from "../results/connection.js";
import { ROW } from "../results/view.js";
import type { Session } from "../session.js";
import type { CollectionReader, PlainDocument } from "./types.js";

const PAGE_ARGUMENTS = "where orderBy distinct first after last before offset at snapshot".split(
  " ",
);

/** What GraphQL's validation does for the API: a misspelt argument must not pass for an absent one. */
export function checkArgumentNames(args: unknown, names: readonly string[]): Arguments {
  const given = propertiesOf(args ?? {}, "The arguments");
  for (const [name] of given) {
    if (!names.includes(name)) {
      refuse(`There is no argument ${quote(name)}. ${suggest(name, names)}`);
    }
  }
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
  // Its row keeps a document's relations in the state that it was read from.
  const print = (row: Row): PlainDocument =>
    Object.defineProperty(plainDocument(collection, row.document), ROW, { value: row });
  return {
    async get(id) {
      const row = await find(idKey(parseId(collection, id)));
      session.budget.chargeDocuments(1);
      return row ? print(row) : null;
    },
    async page(given) {
      const args = checkArgumentNames(given, PAGE_ARGUMENTS);
      if (typeof (args.snapshot ?? false) !== "boolean") {
        refuse(`snapshot must be true or false, not ${quote(args.snapshot)}.`);
      }
      const connection = await openConnection(session, parseSelection(collection, args), args);
      const { rows } = await connection.page();
      session.budget.chargeDocuments(rows.length);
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
