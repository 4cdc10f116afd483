/** The public types of the library. */

/** A filter, an order or an input, in the form that the API takes. */
type Input = Readonly<Record<string, unknown>>;

/** A document as the API gives it, with its references as ids. */
export type PlainDocument = { id: string; _ts: string } & Record<string, unknown>;

/** The arguments of a connection, as the API takes them. */
export interface PageArguments {
  readonly where?: Input | null | undefined;
  readonly orderBy?: readonly Input[] | null | undefined;
  readonly distinct?: readonly string[] | null | undefined;
  readonly first?: number | null | undefined;
  readonly after?: string | null | undefined;
  readonly last?: number | null | undefined;
  readonly before?: string | null | undefined;
  readonly offset?: number | null | undefined;
  readonly at?: string | Date | null | undefined;
  readonly snapshot?: boolean | null | undefined;
}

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

export interface DatabaseCollection extends CollectionReader {
  /** Every match, in order, from one state of the database. */
  iterate(
    args?: Pick<PageArguments, "where" | "orderBy" | "distinct" | "at">,
  ): AsyncGenerator<PlainDocument, void>;
}

export interface Transaction {
  collection(name: string): TransactionCollection;
}

/** These see what the transaction has written so far. If one of them fails, so does the whole transaction. */
export interface TransactionCollection {
  get(id: string): PlainDocument | null;
  create(input: Input): PlainDocument;
  update(id: string, args: { set?: Input; increment?: Input; ifTs?: string }): PlainDocument;
  /** Returns the document as it was. */
  delete(id: string, args?: { ifTs?: string }): PlainDocument;
}

export interface Database {
  collection(name: string): DatabaseCollection;
  /** Runs `work`, which must be synchronous, as one transaction. Resolves to its result once that is on disk. */
  transaction<T>(work: (transaction: Transaction) => T): Promise<T>;
  /** Waits for the writes that have begun. */
  close(): Promise<void>;
}

/** What the resolver of a field of your own gets as its context. It is one object for the whole of an operation. */
export interface RequestContext {
  /** The HTTP request. There is none over a WebSocket or on the command line. */
  readonly request: Request | undefined;
  /** Whether the caller may do everything. */
  readonly admin: boolean;
  /** Those of the caller's token. */
  readonly claims: Readonly<Record<string, unknown>> | undefined;
  /** Reads on the request's snapshot, through its loaders, and under the caller's rules. */
  collection(name: string): CollectionReader;
  /** Writes under the caller's rules. Only a field of Mutation may. What is read afterwards shows the commit. */
  transaction<T>(work: (transaction: Transaction) => T): Promise<T>;
}
