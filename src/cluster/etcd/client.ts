/** The connection to etcd. Each call goes to one member, and to the next while that fails. */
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

/** Plain data, so that a thread can be given it. Certificates and keys are in PEM. */
export interface EtcdOptions {
  readonly urls: readonly string[];
  readonly ca?: string | undefined;
  readonly cert?: string | undefined;
  readonly key?: string | undefined;
  readonly user?: string | undefined;
  readonly password?: string | undefined;
}

export interface CallOptions {
  /** How many bytes may travel, which earns the call more time. */
  readonly bytes?: number;
  /** Called for each attempt that fails. etcd may have carried it out, or may still do so. */
  readonly onAmbiguous?: () => void;
}

/** In milliseconds. With etcd's default settings, an election takes one to two seconds. */
export const ETCD_TIMEOUT = 5000;
const FIRST_TIMEOUT = 500;
const PAUSE = 50;

export class Etcd {
  readonly #members: readonly Etcd3[];
  #current: number;
  #closed = false;

  constructor(options: EtcdOptions) {
    this.#members = options.urls.map((url) => connect(url, options));
    this.#current = Math.floor(Math.random() * this.#members.length);
  }

  /** `request` may be carried out more than once. */
  async call<T>(
    request: (member: Etcd3, options: { deadline: number }) => Promise<T>,
    { bytes = 0, onAmbiguous: onDoubt }: CallOptions = {},
  ): Promise<T> {
    const scale = 1 + bytes / 2 ** 19;
    for (let spent = 0; ; ) {
      const tried = this.#current;
      const start = Date.now();
      const timeout = Math.min(
        FIRST_TIMEOUT + spent / 3,
        Math.max(ETCD_TIMEOUT - spent, FIRST_TIMEOUT),
      );
      try {
        return await request(this.#member, { deadline: start + timeout * scale });
      } catch (error) {
        if (isDenial(error)) throw denial(error);
        onDoubt?.();
        if (this.#current === tried) this.#current++;
        // The time for which this process was blocked or paused is not held against etcd.
        spent += Math.min((Date.now() - start) / scale, timeout) + PAUSE;
        if (spent >= ETCD_TIMEOUT || this.#closed) throw failure(error);
      }
      await sleep(PAUSE);
    }
  }

  /** Linearizable, also where it only reads. */
  txn(request: ITxnRequest, patience?: CallOptions): Promise<ITxnResponse> {
    return this.call(({ kv }, options) => kv.txn(request, options), patience);
  }

  /** Passes on the events from a revision on, until `onEnd`. A watch can also fall silent. Returns the function that ends it. */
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
      stream.on("data", ({ canceled, events }) => (canceled || ended ? end() : onEvents(events)));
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

const ignored = () => ({ dispose() {} });

/** The client's own retries would hide that an outcome is in doubt, and its circuit breakers would delay recovery. */
const ONCE: NonNullable<NonNullable<IOptions["faultHandling"]>["global"]> = {
  _altReturn: undefined as never,
  onSuccess: ignored,
  onFailure: ignored,
  execute: async (work) => work({ signal: NEVER }),
};
const NEVER = new AbortController().signal;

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
    faultHandling: { global: ONCE, host: () => ONCE },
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

const isDenial = (error: unknown): boolean =>
  error instanceof EtcdAuthenticationFailedError ||
  error instanceof EtcdPermissionDeniedError ||
  /user name is empty|authentication is not enabled/.test(messageOf(error));

const denial = (error: unknown): SortieError =>
  new SortieError(
    "FORBIDDEN",
    `etcd refuses this node (${messageOf(error)}). Check --etcd-user, SORTIEDB_ETCD_PASSWORD and the user's role.`,
  );

/** Clients see the message, so the addresses in the cause stay out of it. */
function failure(cause: unknown): SortieError {
  const message = /database space exceeded/.test(messageOf(cause))
    ? "etcd is full. Raise its quota or defragment it, and disarm its alarm."
    : "etcd cannot be reached, or has no quorum. Try again when most of its members are up.";
  return unavailable(message, cause);
}
