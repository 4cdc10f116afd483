/** Automatic persisted queries: a client sends the hash of an operation, and its text only if that is not known yet. */
import { createHash } from "node:crypto";
import { GraphQLError } from "graphql";
import { LRUCache } from "lru-cache";
import { isRecord } from "../../values/scalars.js";

interface Params {
  readonly query?: unknown;
  readonly extensions?: unknown;
}

export class PersistedQueries {
  readonly #texts = new LRUCache<string, string>({
    max: 5000,
    maxSize: 2 ** 24,
    sizeCalculation: (text) => text.length + 1,
  });

  /** The text that a request means by its hash. Undefined if it has none. */
  textOf({ query, extensions }: Params): string | undefined {
    const hash =
      isRecord(extensions) && isRecord(extensions.persistedQuery)
        ? extensions.persistedQuery.sha256Hash
        : undefined;
    if (typeof hash !== "string") return undefined;
    if (typeof query !== "string") {
      const known = this.#texts.get(hash);
      if (known !== undefined) return known;
      // Clients look for this very message.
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
        {
          extensions: { code: "BAD_USER_INPUT", http: { status: 400 } },
        },
      );
    }
    this.#texts.set(hash, query);
    return query;
  }
}
