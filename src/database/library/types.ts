/** The public types of the library. */

/** A filter, a sort field or a document's values, in the same shape as in the GraphQL API. */
type Input = Readonly<Record<string, unknown>>;

/**
 * A document, in the same shape as in the GraphQL API. `Long` and `DateTime` values are strings. A
 * reference such as `category` appears as the id of its target, in `categoryId`.
 */
export type PlainDocument = {
  id: string;
  /** The time of the document's last write. Pass it as `ifTs` to detect a concurrent change. */
  _ts: string;
} & Record<string, unknown>;

/** Selects a page of documents. These are the arguments of a connection in the GraphQL API. */
export interface PageArguments {
  /** The filter, such as `{ price: { lt: 5000 } }`. By default, every document matches. */
  readonly where?: Input | null | undefined;
  /** The sort order, such as `[{ price: "DESC" }]`. Ties are broken by id. */
  readonly orderBy?: readonly Input[] | null | undefined;
  /**
   * Keeps only the first document for each combination of values in these fields. If you give
   * `orderBy`, they must come first in it.
   */
  readonly distinct?: readonly string[] | null | undefined;
  /** The page size when paging forward. It cannot be combined with `last`. */
  readonly first?: number | null | undefined;
  /** Returns the documents after this cursor, such as the previous page's `endCursor`. */
  readonly after?: string | null | undefined;
  /** The page size when paging backward. The documents are still returned in sort order. */
  readonly last?: number | null | undefined;
  /** Returns the documents before this cursor, such as the next page's `startCursor`. */
  readonly before?: string | null | undefined;
  /** The number of documents to skip. It applies only when paging forward. */
  readonly offset?: number | null | undefined;
  /**
   * Reads the data as it was at this time. The call fails with `HISTORY_EXPIRED` if that state is
   * no longer kept.
   */
  readonly at?: string | Date | null | undefined;
  /** Pins the page's cursors, so that later pages show the same state despite any writes. */
  readonly snapshot?: boolean | null | undefined;
}

/** Where a page lies among all the matches. Its cursors also work in the GraphQL API. */
export interface PageInfo {
  /** Whether there are matches after this page. */
  hasNextPage: boolean;
  /** Whether there are matches before this page. */
  hasPreviousPage: boolean;
  /** The first document's cursor, to pass as `before`. It is null if the page is empty. */
  startCursor: string | null;
  /** The last document's cursor, to pass as `after`. It is null if the page is empty. */
  endCursor: string | null;
}

/** Reads the documents of one collection. */
export interface CollectionReader {
  /** Resolves to the document with this id, or to null if there is none that you may read. */
  get(id: string): Promise<PlainDocument | null>;
  /**
   * Resolves to one page of the matching documents. Without `first` or `last`, a page has up to 64
   * documents or, in a custom resolver, the server's page size.
   */
  page(args?: PageArguments): Promise<{ nodes: PlainDocument[]; pageInfo: PageInfo }>;
}

/** A collection of an open database. To write to it, use {@link Database.transaction}. */
export interface DatabaseCollection extends CollectionReader {
  /**
   * Iterates over all the matching documents in order, fetching a page at a time. Every page is
   * read from the same snapshot. If that expires first, the iteration fails with `INVALID_CURSOR`.
   *
   * @example
   * for await (const product of products.iterate({ orderBy: [{ price: "ASC" }] })) {
   *   console.log(product.name);
   * }
   */
  iterate(
    args?: Pick<PageArguments, "where" | "orderBy" | "distinct" | "at">,
  ): AsyncGenerator<PlainDocument, void>;
}

/** The argument of a transaction's callback. It can be used only until the callback returns. */
export interface Transaction {
  /** Returns a collection by the name of its type, such as `"Product"`. */
  collection(name: string): TransactionCollection;
}

/**
 * Reads and writes one collection within a transaction. The methods are synchronous, and see the
 * transaction's earlier writes. If one throws, nothing is written, even if you catch the error.
 */
export interface TransactionCollection {
  /** Returns the document with this id, or null if there is none that you may read. */
  get(id: string): PlainDocument | null;
  /** Creates a document and returns it. Its id is generated unless `input` has one. */
  create(input: Input): PlainDocument;
  /** Updates a document and returns the new version. Throws `NOT_FOUND` if there is none. */
  update(
    id: string,
    args: {
      /** New values by field. Null clears a field, and an omitted field keeps its value. */
      set?: Input;
      /** Amounts to add to numeric fields. A field that is null counts as zero. */
      increment?: Input;
      /** Fails with `CONFLICT` unless this is the document's `_ts`. */
      ifTs?: string;
    },
  ): PlainDocument;
  /** Deletes a document and returns its last version. Throws `NOT_FOUND` if there is none. */
  delete(
    id: string,
    args?: {
      /** Fails with `CONFLICT` unless this is the document's `_ts`. */
      ifTs?: string;
    },
  ): PlainDocument;
}

/**
 * An open database, from `openDatabase`. It acts as the admin, so access rules do not apply. A
 * failed operation throws a `SortieError`, with the `code` that the GraphQL API would return.
 */
export interface Database {
  /** Returns a collection by the name of its type, such as `"Product"`. Throws if there is none. */
  collection(name: string): DatabaseCollection;
  /**
   * Runs `work` as one transaction, and resolves to its result once the commit is on disk. If
   * `work` throws, nothing is written.
   *
   * `work` runs while the write lock is held. It must be synchronous, and must access the database
   * only through its argument.
   *
   * @example
   * const product = await db.transaction((tx) =>
   *   tx.collection("Product").update(id, { increment: { stock: -1 } }),
   * );
   */
  transaction<T>(work: (transaction: Transaction) => T): Promise<T>;
  /**
   * Waits for the writes that have started, and closes the database. Later reads and writes fail
   * with `UNAVAILABLE`.
   */
  close(): Promise<void>;
}

/** The context of a custom resolver. All the resolvers of an operation get the same object. */
export interface RequestContext {
  /** The HTTP request. It is undefined over a WebSocket and on the command line. */
  readonly request: Request | undefined;
  /** Whether the caller is the admin, who may do everything. */
  readonly admin: boolean;
  /** The claims of the caller's JWT. Undefined for the admin, and for a caller without a token. */
  readonly claims: Readonly<Record<string, unknown>> | undefined;
  /**
   * Reads a collection under the caller's access rules, from the same snapshot as the rest of the
   * request. Its `get` shares the request's data loaders.
   */
  collection(name: string): CollectionReader;
  /**
   * Like {@link Database.transaction}, under the caller's access rules. Only the resolver of a
   * `Mutation` field may call it. It commits separately from the request's other mutations, and
   * later reads see its writes.
   */
  transaction<T>(work: (transaction: Transaction) => T): Promise<T>;
}
