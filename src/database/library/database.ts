/** The database as a program uses it, with no GraphQL in between. */

import { findById } from "../../access/reads.js";
import { findCollection } from "../../model/paths.js";
import type { Engine } from "../engine.js";
import { Session } from "../session.js";
import { checkArgumentNames, collectionReader } from "./collection.js";
import { refuseInTransaction, runUserTransaction } from "./transaction.js";
import type { CollectionReader, Database, DatabaseCollection } from "./types.js";

/** The pages of `iterate` double in size, since each is a scan where no index serves the order. */
const FIRST_PAGE = 256;
const LARGEST_PAGE = 16_384;

export function createDatabase(engine: Engine, close: () => Promise<void>): Database {
  function inSession<T>(work: (session: Session) => Promise<T>): Promise<T> {
    refuseInTransaction();
    const session = new Session(engine);
    return (async () => work(session))().finally(() => session.close());
  }

  function collection(name: string): DatabaseCollection {
    refuseInTransaction();
    findCollection(engine.model, name);
    const readerIn = (session: Session): CollectionReader => {
      const own = findCollection(session.model, name);
      return collectionReader(session, own, async (id) =>
        session.run(findById(session.reader, own, id)),
      );
    };
    const page: CollectionReader["page"] = (args) =>
      inSession((session) => readerIn(session).page(args));
    return {
      get: (id) => inSession((session) => readerIn(session).get(id)),
      page,
      async *iterate(args) {
        const query = {
          ...checkArgumentNames(args, ["where", "orderBy", "distinct", "at"]),
          snapshot: true,
        };
        let after: string | null = null;
        for (let first = FIRST_PAGE; ; first = Math.min(2 * first, LARGEST_PAGE)) {
          const { nodes, pageInfo } = await page({ ...query, first, after });
          yield* nodes;
          if (!pageInfo.hasNextPage) return;
          after = pageInfo.endCursor;
        }
      },
    };
  }

  return {
    collection,
    transaction: (work) => inSession((session) => runUserTransaction(session, work)),
    close() {
      refuseInTransaction();
      return close();
    },
  };
}
