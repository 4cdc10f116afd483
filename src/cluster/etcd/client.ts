/**
 * The etcd client, with retries and failover between etcd's members.
 *
 * Calls go to one member, at first a random one, and move on to the next when an attempt fails.
 * The first attempt has a short timeout, so that a dead member costs little. Later attempts get
 * longer, so that a slow etcd can still respond. A call gives up after about `ETCD_TIMEOUT`.
 */
import { setTimeout as sleep } from "node:timers/promises";
import { rootCertificates } from "node:tls";
import {
  Etcd3,
  EtcdAuthenticationFailedError,
  EtcdPermissionDeniedError,
  type IEvent,
  type IOptions,
  type ITxnRequest,
  type ITxnResponse,
} from "etcd3";
import { messageOf, SortieError, unavailable } from "../../values/errors.js";
import type { EtcdRange } from "./keys.js";

/** Plain data, so that it can be sent to a thread. Certificates and keys are PEM text. */
export interface EtcdOptions {
  readonly urls: readonly string[];
  readonly ca?: string | undefined;
  readonly cert?: string | undefined;
  readonly key?: string | undefined;
  readonly user?: string | undefined;
  readonly password?: string | undefined;
}

export interface CallOptions {
  /** How many bytes the call may transfer. Its timeouts grow in proportion. */
  readonly bytes?: number;
  /** Called for each failed attempt that etcd may have executed, or may still execute. */
  readonly onAmbiguous?: () => void;
}

/**
 * How long a call is retried, in milliseconds. With etcd's default settings, a leader election
 * takes one to two seconds.
 */
export const ETCD_TIMEOUT = 5000;
/** The timeout of the first attempt, and the least of any attempt, in milliseconds. */
const MIN_ATTEMPT_TIMEOUT = 500;
/** In milliseconds. */
const RETRY_DELAY = 50;
/** A call that transfers this many bytes gets twice the time. */
const BYTES_PER_TIMEOUT = 2 ** 19;

export class Etcd {
  readonly #members: readonly Etcd3[];
  /** The index of the member in use, modulo the number of members. */
  #current: number;
  #closed = false;

  constructor(options: EtcdOptions) {
    this.#members = options.urls.map((url) => connect(url, options));
    this.#current = Math.floor(Math.random() * this.#members.length);
  }

  /**
   * Retries `request` until it succeeds, so etcd may execute it more than once. Rejects with
   * FORBIDDEN at once if etcd denies access, and with UNAVAILABLE when the time is up.
   */
  async call<T>(
    request: (member: Etcd3, options: { deadline: number }) => Promise<T>,
    { bytes = 0, onAmbiguous }: CallOptions = {},
  ): Promise<T> {
    const scale = 1 + bytes / BYTES_PER_TIMEOUT;
    let spent = 0;
    while (true) {
      const attempted = this.#current;
      const start = Date.now();
      const remaining = Math.max(ETCD_TIMEOUT - spent, MIN_ATTEMPT_TIMEOUT);
      const timeout = Math.min(MIN_ATTEMPT_TIMEOUT + spent / 3, remaining);
      try {
        return await request(this.#member, { deadline: start + timeout * scale });
      } catch (error) {
        if (isAccessDenied(error)) throw accessDeniedError(error);
        onAmbiguous?.();
        // A concurrent call may have failed over already.
        if (this.#current === attempted) this.#current++;
        // An attempt counts for at most its timeout, since this process may have been blocked.
        spent += Math.min((Date.now() - start) / scale, timeout) + RETRY_DELAY;
        if (spent >= ETCD_TIMEOUT || this.#closed) throw outageError(error);
      }
      await sleep(RETRY_DELAY);
    }
  }

  /** Runs a transaction with `call`. It is linearizable, even if it only reads. */
  txn(request: ITxnRequest, callOptions?: CallOptions): Promise<ITxnResponse> {
    return this.call(({ kv }, options) => kv.txn(request, options), callOptions);
  }

  /**
   * Reports the changes to `range` from `revision` on, and returns a function that ends the watch.
   * `onEnd` is called once, however it ends. A watch is not retried, and it can also stall without
   * ending, which the caller must detect.
   */
  watch(
    range: EtcdRange,
    revision: number,
    onEvents: (events: IEvent[]) => void,
    onEnd: () => void,
  ): () => void {
    let cancel: (() => void) | undefined;
    let ended = false;
    const end = (): void => {
      if (ended) return;
      ended = true;
      cancel?.();
      onEnd();
    };
    this.#member.watchClient.watch().then((stream) => {
      cancel = () => stream.cancel();
      stream.on("error", end).on("end", end);
      stream.on("data", ({ canceled, events }) => {
        if (canceled || ended) end();
        else onEvents(events);
      });
      if (ended) cancel();
      else stream.write({ create_request: { ...range, start_revision: revision } });
    }, end);
    return end;
  }

  close(): void {
    this.#closed = true;
    for (const member of this.#members) member.close();
  }

  get #member(): Etcd3 {
    const member = this.#members[this.#current % this.#members.length];
    if (!member || this.#closed) throw new Error("the connection is closed");
    return member;
  }
}

const NEVER_ABORTED = new AbortController().signal;
const ignoreListener = () => ({ dispose() {} });

/**
 * A fault policy for etcd3 that makes exactly one attempt. The library's retries would hide an
 * ambiguous outcome, and its circuit breakers would delay recovery.
 */
const NO_RETRIES: NonNullable<NonNullable<IOptions["faultHandling"]>["global"]> = {
  _altReturn: undefined as never,
  onSuccess: ignoreListener,
  onFailure: ignoreListener,
  execute: async (work) => work({ signal: NEVER_ABORTED }),
};

function connect(url: string, { ca, cert, key, user, password = "" }: EtcdOptions): Etcd3 {
  const credentials = {
    rootCertificate: Buffer.from(ca ?? rootCertificates.join("\n")),
    ...(cert && key && { certChain: Buffer.from(cert), privateKey: Buffer.from(key) }),
  };
  const callOptions = () => ({ deadline: Date.now() + ETCD_TIMEOUT });
  return new Etcd3({
    hosts: url,
    ...(url.startsWith("https:") && { credentials }),
    ...(user !== undefined && { auth: { username: user, password, callOptions } }),
    faultHandling: { global: NO_RETRIES, host: () => NO_RETRIES },
    grpcOptions: {
      "grpc.max_receive_message_length": -1,
      "grpc.initial_reconnect_backoff_ms": 100,
      "grpc.max_reconnect_backoff_ms": 500,
      "grpc.enable_http_proxy": 0,
      "grpc.enable_channelz": 0,
      "grpc.enable_retries": 0,
    },
  });
}

const isAccessDenied = (error: unknown): boolean =>
  error instanceof EtcdAuthenticationFailedError ||
  error instanceof EtcdPermissionDeniedError ||
  /user name is empty|authentication is not enabled/.test(messageOf(error));

const accessDeniedError = (error: unknown): SortieError =>
  new SortieError(
    "FORBIDDEN",
    `etcd refuses this node (${messageOf(error)}). ` +
      "Check --etcd-user, SORTIEDB_ETCD_PASSWORD and the user's role.",
  );

/** Clients see the message, so it does not quote `cause`, which may hold etcd's addresses. */
function outageError(cause: unknown): SortieError {
  const message = /database space exceeded/.test(messageOf(cause))
    ? "etcd is full. Raise its quota or defragment it, and disarm its alarm."
    : "etcd cannot be reached, or has no quorum. Try again when most of its members are up.";
  return unavailable(message, cause);
}
