/**
 * Implements the library's `Database`. Each call runs as the admin, without limits, in a session
 * of its own, so no snapshot stays open between calls.
 */
import { findById } from "../../access/reads.js";
import { findCollection } from "../../model/paths.js";
import type { Engine } from "../engine.js";
import { Session } from "../session.js";
import { checkArgumentNames, collectionReader } from "./collection.js";
import { refuseInTransaction, runUserTransaction } from "./transaction.js";
import type { CollectionReader, Database, DatabaseCollection } from "./types.js";

// The pages of `iterate` double in size, because each costs a scan if no index serves the order.
const FIRST_PAGE_SIZE = 256;
const LARGEST_PAGE_SIZE = 16_384;

const ITERATE_ARGUMENTS = ["where", "orderBy", "distinct", "at"];

/** `close` must close the engine, and stop whatever else uses it. */
export function createDatabase(engine: Engine, close: () => Promise<void>): Database {
  return {
    collection: (name) => createCollection(engine, name),
    transaction: (work) => withSession(engine, (session) => runUserTransaction(session, work)),
    close() {
      refuseInTransaction();
      return close();
    },
  };
}

function createCollection(engine: Engine, name: string): DatabaseCollection {
  refuseInTransaction();
  // This rejects an unknown name at once. Each call looks it up again, as the schema can change.
  findCollection(engine.model, name);
  const readerIn = (session: Session): CollectionReader => {
    const collection = findCollection(session.model, name);
    return collectionReader(session, collection, async (id) =>
      session.run(findById(session.reader, collection, id)),
    );
  };
  const page: CollectionReader["page"] = (args) =>
    withSession(engine, (session) => readerIn(session).page(args));
  return {
    get: (id) => withSession(engine, (session) => readerIn(session).get(id)),
    page,
    async *iterate(args) {
      // Pinned cursors keep all the pages on one state.
      const query = { ...checkArgumentNames(args, ITERATE_ARGUMENTS), snapshot: true };
      let first = FIRST_PAGE_SIZE;
      let after: string | null = null;
      for (;;) {
        const { nodes, pageInfo } = await page({ ...query, first, after });
        yield* nodes;
        if (!pageInfo.hasNextPage) return;
        first = Math.min(2 * first, LARGEST_PAGE_SIZE);
        after = pageInfo.endCursor;
      }
    },
  };
}

/** This is not `async`, because `refuseInTransaction` must throw synchronously. */
function withSession<T>(engine: Engine, work: (session: Session) => Promise<T>): Promise<T> {
  refuseInTransaction();
  const session = new Session(engine);
  // An error of `work` becomes a rejection even if it is thrown synchronously.
  const run = async (): Promise<T> => work(session);
  return run().finally(() => session.close());
}
