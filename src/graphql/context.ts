import type { Claims } from "../access/caller.js";
import { type CollectionReader, collectionReader } from "../database/reading.js";
import type { Session } from "../database/session.js";
import { findCollection } from "../model/paths.js";
import { Loaders } from "./loaders.js";
import type { Tracer } from "./trace.js";

/** What the resolver of a field of your own gets as its context. */
export interface RequestContext {
  /** The HTTP request, if there is one. */
  readonly request: Request | undefined;
  /** Whether the caller may do everything. */
  readonly admin: boolean;
  /** Those of the caller's token. */
  readonly claims: Claims | undefined;
  /** Reads on the request's snapshot, through its loaders, and under the caller's rules. */
  collection(name: string): CollectionReader;
}

/** What the resolvers of one execution share. */
export class Context implements RequestContext {
  readonly session: Session;
  readonly request: Request | undefined;
  readonly loaders: Loaders;
  readonly tracer: Tracer | undefined;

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
    const { session, loaders } = this;
    const collection = findCollection(session.model, name);
    return collectionReader(session, collection, (id) =>
      loaders.document(session.reader, collection, collection.id, id),
    );
  }
}
