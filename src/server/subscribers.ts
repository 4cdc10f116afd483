/**
 * Tracks the active subscriptions of one process, on every transport. It limits how many a client
 * can have, and ends each one when its token expires or the server shuts down.
 */
import type { Caller } from "../access/caller.js";
import { type Limits, limitExceeded } from "../database/limits/limits.js";
import type { ResponseStream } from "../graphql/execution/stream.js";
import { SortieError } from "../values/errors.js";
import { MAX_TIMER_MS } from "../values/time.js";
import { expiryOf, unauthenticated } from "./tokens.js";

/** A client is identified by its token's subject, or by its address if it has no subject. */
function clientKeyOf({ claims }: Caller, address: string | undefined): string {
  return claims?.sub === undefined ? `address ${address}` : `subject ${JSON.stringify(claims.sub)}`;
}

export class Subscribers {
  readonly #limits: Limits;
  readonly #byClient = new Map<string, Set<ResponseStream>>();

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  /** The number of active subscriptions. */
  get count(): number {
    let count = 0;
    for (const streams of this.#byClient.values()) count += streams.size;
    return count;
  }

  /** Tracks `stream` until it ends. If the client is at its limit, ends the stream and throws. */
  add(stream: ResponseStream, caller: Caller, address: string | undefined): void {
    const client = clientKeyOf(caller, address);
    const streams = this.#byClient.get(client) ?? new Set();
    if (streams.size >= this.#limits.maxSubscriptions) {
      stream.end();
      throw limitExceeded(this.#limits, "maxSubscriptions");
    }
    streams.add(stream);
    this.#byClient.set(client, streams);

    let expiryTimer: NodeJS.Timeout | undefined;
    stream.onEnd = () => {
      clearTimeout(expiryTimer);
      const wasTracked = streams.delete(stream);
      if (wasTracked && streams.size === 0) this.#byClient.delete(client);
    };
    // A token can outlast the longest timer, so the expiry is checked again when that fires.
    const checkExpiry = (): void => {
      const remaining = expiryOf(caller) - Date.now();
      if (remaining <= 0) {
        stream.end(unauthenticated("The token has expired."));
      } else if (Number.isFinite(remaining)) {
        expiryTimer = setTimeout(checkExpiry, Math.min(remaining, MAX_TIMER_MS)).unref();
      }
    };
    checkExpiry();
  }

  /** Ends every subscription for a shutdown, with an error that tells the client how to resume. */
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
