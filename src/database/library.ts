/** The database as a program uses it, with no GraphQL in between. */
import type { Collection, Document } from "../model/model.js";
import { findCollection } from "../model/paths.js";
import { type Arguments, findById } from "../query/selection.js";
import { refuse } from "../values/errors.js";
import type { Transaction as Operations } from "../write/transaction.js";
import type { Engine } from "./engine.js";
import {
  type CollectionReader,
  collectionReader,
  knownArguments,
  type PageArguments,
  type PlainDocument,
  plainDocument,
} from "./reading.js";
import { Session } from "./session.js";

export interface Database {
  collection(name: string): DatabaseCollection;
  /** Runs `work`, which must be synchronous, as one transaction. Resolves to its result once that is on disk. */
  transaction<T>(work: (transaction: Transaction) => T): Promise<T>;
  /** Waits for the writes that have begun. */
  close(): Promise<void>;
}

export interface DatabaseCollection extends CollectionReader {
  /** Every match, in order, from one state of the database. */
  iterate(args?: Pick<PageArguments, "where" | "orderBy" | "distinct" | "at">): AsyncGenerator<PlainDocument, void>;
}

export interface Transaction {
  collection(name: string): TransactionCollection;
}

/** These see what the transaction has written so far. If one of them fails, so does the whole transaction. */
export interface TransactionCollection {
  get(id: string): PlainDocument | null;
  create(input: Arguments): PlainDocument;
  update(id: string, args: { set?: Arguments; increment?: Arguments; ifTs?: string }): PlainDocument;
  /** Returns the document as it was. */
  delete(id: string, args?: { ifTs?: string }): PlainDocument;
}

const ITERATION_PAGE = 1000;

export function libraryOf(engine: Engine, close: () => Promise<void>): Database {
  async function inSession<T>(work: (session: Session) => Promise<T>): Promise<T> {
    const session = new Session(engine);
    try {
      return await work(session);
    } finally {
      session.close();
    }
  }

  function collection(name: string): DatabaseCollection {
    findCollection(engine.model, name);
    const readerIn = (session: Session): CollectionReader => {
      const own = findCollection(session.model, name);
      return collectionReader(session, own, async (id) => session.run(findById(session.reader, own, id)));
    };
    const page: CollectionReader["page"] = (args) => inSession((session) => readerIn(session).page(args));
    return {
      get: (id) => inSession((session) => readerIn(session).get(id)),
      page,
      async *iterate(args) {
        const query = {
          ...knownArguments(args, ["where", "orderBy", "distinct", "at"]),
          first: ITERATION_PAGE,
          snapshot: true,
        };
        for (let after: string | null = null, more = true; more; ) {
          const { nodes, pageInfo } = await page({ ...query, after });
          yield* nodes;
          [after, more] = [pageInfo.endCursor, pageInfo.hasNextPage];
        }
      },
    };
  }

  return {
    collection,
    transaction: (work) => inSession((session) => session.transact((operations) => runWork(operations, work))),
    close,
  };
}

const SYNCHRONOUS =
  "A transaction's callback must be a synchronous function, since it runs inside the write lock. Nothing was written. Await what you need first.";

function runWork<T>(operations: Operations, work: (transaction: Transaction) => T): T {
  if (typeof work !== "function" || work.constructor.name === "AsyncFunction") refuse(SYNCHRONOUS);
  let open = true;
  let failure: { error: unknown } | undefined;
  function attempt<R>(name: string, operation: (collection: Collection) => R): R {
    if (!open) refuse("This transaction has ended. Use it only inside its callback.");
    try {
      return operation(operations.collection(name));
    } catch (error) {
      failure ??= { error };
      throw error;
    }
  }
  const collection = (name: string): TransactionCollection => {
    const write = (operation: (own: Collection) => Document): PlainDocument =>
      attempt(name, (own) => plainDocument(own, operation(own)));
    return {
      get: (id) =>
        attempt(name, (own) => {
          const document = operations.get(own, id);
          return document ? plainDocument(own, document) : null;
        }),
      create: (input) => write((own) => operations.create(own, input)),
      update: (id, args) =>
        write((own) => operations.update(own, id, knownArguments(args, ["set", "increment", "ifTs"]))),
      delete: (id, args) => write((own) => operations.delete(own, id, knownArguments(args, ["ifTs"]).ifTs)),
    };
  };

  try {
    const result = work({ collection });
    if (result instanceof Promise) {
      result.catch(() => {});
      refuse(SYNCHRONOUS);
    }
    // An operation that failed may be half done, even if the callback caught its error.
    if (failure) throw failure.error;
    return result;
  } finally {
    open = false;
  }
}
