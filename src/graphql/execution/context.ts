import type { Claims } from "../../access/caller.js";
import { collectionReader } from "../../database/library/collection.js";
import { refuseInTransaction, runUserTransaction } from "../../database/library/transaction.js";
import type {
  CollectionReader,
  RequestContext,
  Transaction,
} from "../../database/library/types.js";
import { rowOf } from "../../database/results/view.js";
import type { Session } from "../../database/session.js";
import { findCollection } from "../../model/paths.js";
import { refuse } from "../../values/errors.js";
import type { Tracer } from "../federation/trace.js";
import { Loaders } from "./loaders.js";

/** What the resolvers of one execution share. */
export class ResolverContext implements RequestContext {
  readonly session: Session;
  readonly request: Request | undefined;
  readonly loaders: Loaders;
  readonly tracer: Tracer | undefined;
  /** Whether a field of Mutation is being resolved. A commit ends the snapshot, so nothing else may be reading then. */
  mutating = false;
  /** The reads of `collection` that are under way. */
  #reads: Set<Promise<unknown>> | undefined;

  constructor(session: Session, request?: Request, tracer?: Tracer) {
    this.tracer = tracer;
    this.session = session;
    this.request = request;
    this.loaders = new Loaders(session);
  }

  get admin(): boolean {
    return this.session.caller.admin;
  }

  get claims(): Claims | undefined {
    return this.session.caller.claims;
  }

  collection(name: string): CollectionReader {
    refuseInTransaction();
    const { session, loaders } = this;
    const collection = findCollection(session.model, name);
    const { get, page } = collectionReader(session, collection, async (id) => {
      const view = await loaders.document(session.reader, collection, collection.id, id);
      return view ? rowOf(view) : undefined;
    });
    return { get: (id) => this.#reading(get(id)), page: (args) => this.#reading(page(args)) };
  }

  transaction<T>(work: (transaction: Transaction) => T): Promise<T> {
    refuseInTransaction();
    if (!this.mutating) {
      refuse("Only a field of Mutation can write. Add this one with builder.mutationField.");
    }
    return this.#afterReads(() => runUserTransaction(this.session, work));
  }

  #afterReads<T>(go: () => Promise<T>): Promise<T> {
    return this.#reads?.size
      ? Promise.allSettled(this.#reads).then(() => this.#afterReads(go))
      : go();
  }

  #reading<T>(read: Promise<T>): Promise<T> {
    this.#reads ??= new Set();
    this.#reads.add(read);
    return read.finally(() => this.#reads?.delete(read));
  }
}
