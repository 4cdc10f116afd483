/** Implements `get` and `page` within one session, for the library and for custom resolvers. */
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

const PAGE_ARGUMENTS = [
  "where",
  "orderBy",
  "distinct",
  "first",
  "after",
  "last",
  "before",
  "offset",
  "at",
  "snapshot",
];

/**
 * Returns the defined properties of `args`, and throws if one is not in `names`. Library calls get
 * no GraphQL validation, so a misspelled argument would otherwise be silently ignored.
 */
export function checkArgumentNames(args: unknown, names: readonly string[]): Arguments {
  const properties = propertiesOf(args ?? {}, "The arguments");
  for (const [name] of properties) {
    if (!names.includes(name)) {
      refuse(`There is no argument ${quote(name)}. ${suggest(name, names)}`);
    }
  }
  return Object.fromEntries(properties);
}

export const plainDocument = (collection: Collection, document: Document): PlainDocument =>
  printDocument(collection, document) as PlainDocument;

/** `findById` must resolve to undefined for a document that the caller may not read. */
export function collectionReader(
  session: Session,
  collection: Collection,
  findById: (id: Key) => Promise<Row | undefined>,
): CollectionReader {
  // The row is attached as a hidden property. If a custom resolver returns the document, its
  // relations are then read from the snapshot that the document came from.
  const toPlain = (row: Row): PlainDocument =>
    Object.defineProperty(plainDocument(collection, row.document), ROW, { value: row });
  return {
    async get(id) {
      const row = await findById(idKey(parseId(collection, id)));
      session.budget.chargeDocuments(1);
      return row ? toPlain(row) : null;
    },
    async page(input) {
      const args = checkArgumentNames(input, PAGE_ARGUMENTS);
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
      return { nodes: rows.map(toPlain), pageInfo };
    },
  };
}
