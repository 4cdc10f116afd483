import type { Claims } from "../access/caller.js";
import { collectionReader } from "../database/reading.js";
import type { Session } from "../database/session.js";
import type { CollectionReader, RequestContext, Transaction } from "../database/surface.js";
import { rowOf } from "../database/view.js";
import { refuseInTransaction, runTransaction } from "../database/writing.js";
import { findCollection } from "../model/paths.js";
import { refuse } from "../values/errors.js";
import { Loaders } from "./loaders.js";
import type { Tracer } from "./trace.js";

/** What the resolvers of one execution share. */
export class Context implements RequestContext {
  readonly session: Session;
  readonly request: Request | undefined;
  readonly loaders: Loaders;
  readonly tracer: Tracer | undefined;
  /** Whether a field of Mutation is being resolved. A commit ends the snapshot, so nothing else may be reading then. */
  mutating = false;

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
    return collectionReader(session, collection, async (id) => {
      const view = await loaders.document(session.reader, collection, collection.id, id);
      return view ? rowOf(view) : undefined;
    });
  }

  transaction<T>(work: (transaction: Transaction) => T): Promise<T> {
    refuseInTransaction();
    if (!this.mutating) refuse("Only a field of Mutation can write. Add this one with builder.mutationField.");
    return runTransaction(this.session, work);
  }
}
