/** Transactions whose work is a callback of the user's. */
import type { Collection, Document } from "../../model/model.js";
import { refuse } from "../../values/errors.js";
import type { WriteTransaction as Operations } from "../../write/transaction.js";
import type { Session } from "../session.js";
import { checkArgumentNames, plainDocument } from "./collection.js";
import type { PlainDocument, Transaction, TransactionCollection } from "./types.js";

const SYNCHRONOUS =
  "A transaction's callback must be a synchronous function, since it runs inside the write lock. Nothing was written. Await what you need first.";

/** Carries what a callback threw past the store, which would take an error of the file system for its own. */
class Aborted extends Error {}

let inCallback = false;

/** LMDB would run the call inside the open transaction, behind the back of its commit. Throwing at once aborts that. */
export function refuseInTransaction(): void {
  if (inCallback) {
    refuse(
      "Inside a transaction's callback, the database is reached through its argument alone. Use tx.collection().",
    );
  }
}

export async function runUserTransaction<T>(
  session: Session,
  work: (transaction: Transaction) => T,
): Promise<T> {
  if (typeof work !== "function" || work.constructor.name === "AsyncFunction") refuse(SYNCHRONOUS);
  try {
    return await session.transact((operations) => runWork(operations, work));
  } catch (error) {
    throw error instanceof Aborted ? error.cause : error;
  }
}

function runWork<T>(operations: Operations, work: (transaction: Transaction) => T): T {
  let open = true;
  const failures: unknown[] = [];
  function attempt<R>(name: string, operation: (collection: Collection) => R): R {
    if (!open) refuse("This transaction has ended. Use it only inside its callback.");
    try {
      return operation(operations.collection(name));
    } catch (error) {
      failures.push(error);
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
        write((own) =>
          operations.update(own, id, checkArgumentNames(args, ["set", "increment", "ifTs"])),
        ),
      delete: (id, args) =>
        write((own) => operations.delete(own, id, checkArgumentNames(args, ["ifTs"]).ifTs)),
    };
  };

  let result: T;
  try {
    inCallback = true;
    result = work({ collection });
  } catch (cause) {
    throw failures.includes(cause) ? cause : new Aborted("", { cause });
  } finally {
    inCallback = open = false;
  }
  if (typeof Object(result).then === "function") {
    Promise.resolve(result).catch(() => {});
    refuse(SYNCHRONOUS);
  }
  // An operation that failed may be half done, even if the callback caught its error.
  if (failures.length > 0) throw failures[0];
  return result;
}
