import type { Caller } from "../access/caller.js";
import { type Limits, limitExceeded } from "../database/limits/limits.js";
import type { ResponseStream } from "../graphql/execution/stream.js";
import { SortieError } from "../values/errors.js";
import { LONGEST_TIMER } from "../values/time.js";
import { expiryOf, unauthenticated } from "./tokens.js";

/** The running subscriptions of one process. Each ends with its token, and no client has too many. */
export class Subscribers {
  readonly #limits: Limits;
  readonly #byClient = new Map<string, Set<ResponseStream>>();

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  get count(): number {
    return [...this.#byClient.values()].reduce((sum, streams) => sum + streams.size, 0);
  }

  /** A client is the subject of a token, or else an address. Throws if it has too many. */
  add(stream: ResponseStream, caller: Caller, address: string | undefined): void {
    const client =
      caller.claims?.sub === undefined
        ? `address ${address}`
        : `subject ${JSON.stringify(caller.claims.sub)}`;
    const streams = this.#byClient.get(client) ?? new Set();
    if (streams.size >= this.#limits.maxSubscriptions) {
      stream.end();
      throw limitExceeded(this.#limits, "maxSubscriptions");
    }
    this.#byClient.set(client, streams.add(stream));

    let timer: NodeJS.Timeout | undefined;
    stream.onEnd = () => {
      clearTimeout(timer);
      if (streams.delete(stream) && streams.size === 0) this.#byClient.delete(client);
    };
    const watchToken = (): void => {
      const left = expiryOf(caller) - Date.now();
      if (left <= 0) {
        stream.end(unauthenticated("The token has expired."));
      } else if (Number.isFinite(left)) {
        timer = setTimeout(watchToken, Math.min(left, LONGEST_TIMER)).unref();
      }
    };
    watchToken();
  }

  endAll(): void {
    const error = new SortieError(
      "UNAVAILABLE",
      "The server is shutting down. Subscribe again, with the last cursor as after.",
    );
    for (const streams of this.#byClient.values()) {
      for (const stream of streams) stream.end(error);
    }
  }
}
