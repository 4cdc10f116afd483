/**
 * Automatic persisted queries. A client sends only the SHA-256 hash of a query. If the server does
 * not have the text, it says so, and the client repeats the request with both. Each process has its
 * own bounded cache, so an eviction or a restart costs a client one more round trip.
 */
import { createHash } from "node:crypto";
import { GraphQLError } from "graphql";
import { LRUCache } from "lru-cache";
import { isRecord } from "../../values/scalars.js";

/** A request's parameters, whose types have not been checked yet. */
interface UncheckedParams {
  readonly query?: unknown;
  readonly extensions?: unknown;
}

export class PersistedQueries {
  readonly #textsByHash = new LRUCache<string, string>({
    max: 5000,
    maxSize: 2 ** 24,
    // The cache rejects a size of 0.
    sizeCalculation: (text) => text.length + 1,
  });

  /**
   * Returns the query that a request's hash stands for, or undefined if it has no hash. A request
   * with both a hash and a text stores the text. Throws if the hash is unknown or does not match.
   */
  textOf({ query, extensions }: UncheckedParams): string | undefined {
    if (!isRecord(extensions) || !isRecord(extensions.persistedQuery)) return undefined;
    const hash = extensions.persistedQuery.sha256Hash;
    if (typeof hash !== "string") return undefined;

    if (typeof query !== "string") {
      const cached = this.#textsByHash.get(hash);
      if (cached !== undefined) return cached;
      // Clients recognize this exact message.
      throw new GraphQLError("PersistedQueryNotFound", {
        extensions: {
          code: "PERSISTED_QUERY_NOT_FOUND",
          http: { status: 200, headers: { "cache-control": "no-store" } },
        },
      });
    }
    if (createHash("sha256").update(query).digest("hex") !== hash) {
      throw new GraphQLError(
        "sha256Hash is not the hash of the query. Send the SHA-256 of its text, in hex.",
        { extensions: { code: "BAD_USER_INPUT", http: { status: 400 } } },
      );
    }
    this.#textsByHash.set(hash, query);
    return query;
  }
}
