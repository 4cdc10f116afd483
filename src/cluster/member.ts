/** One process's part in a cluster. From `join` on, the engine's writes go through the log. */
import type { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import type { Plugin } from "graphql-yoga";
import type { Engine } from "../database/engine.js";
import type { SchemaChange } from "../database/schema-change.js";
import type { Metrics } from "../server/monitoring/metrics.js";
import { schemaStatus } from "../storage/replication/former-schemas.js";
import { refuse, SortieError, unavailable } from "../values/errors.js";
import { UNICODE_VERSION } from "../values/text.js";
import { ETCD_TIMEOUT, Etcd, type EtcdOptions } from "./etcd/client.js";
import { EtcdKeys } from "./etcd/keys.js";
import { PeerRegistration, readPeers } from "./etcd/peers.js";
import { EtcdState } from "./etcd/state.js";
import { WriteLock } from "./etcd/write-lock.js";
import type { ClusterEndpoints } from "./http.js";
import { clusterPlugin } from "./http.js";
import { appliedPositionOf, enroll } from "./membership.js";
import { Follower } from "./replication/follower.js";
import { LogSequencer } from "./replication/sequencer.js";
import {
  fetchCopy,
  readCopySecret,
  removeScratchFolders,
  serveCopy,
} from "./replication/state-transfer.js";

export interface ClusterOptions {
  readonly etcd: EtcdOptions;
  readonly name: string;
  /** A `node` is listed, and tidies etcd. Its `worker`s leave that and fetching copies to it. A `command` soon ends. */
  readonly role: "node" | "worker" | "command";
  /** How many bytes of the log a node keeps. */
  readonly logSize?: number;
  readonly warn: (message: string, cause?: unknown) => void;
}

/** In milliseconds. */
const POLL = 500;
const BEAT = 1500;
/** A new node may start a little before the one that can give it a copy. */
const COPY_ATTEMPTS = 10;

export class ClusterMember implements ClusterEndpoints {
  readonly follower: Follower;
  readonly registration: PeerRegistration;
  readonly #engine: Engine;
  readonly #options: ClusterOptions;
  readonly #etcdState: EtcdState;
  readonly #turns: WriteLock;
  readonly #sequencer: LogSequencer;
  readonly #stopping = new AbortController();
  #secret: string | undefined;

  /** Resolves once the folder has caught up. With etcd out of reach, a server whose folder has data starts all the same. */
  static async join(engine: Engine, options: ClusterOptions): Promise<ClusterMember> {
    const etcdState = new EtcdState(new Etcd(options.etcd), new EtcdKeys(options.name));
    let member: ClusterMember | undefined;
    try {
      const outage = await enroll(engine.store, etcdState.etcd, etcdState.keys).catch((error) => {
        const hasCopy = engine.store.read(
          (snapshot) => snapshot.appliedPosition !== undefined && snapshot.schemaDigest !== "",
        );
        if (isPassing(error) && hasCopy && options.role !== "command") return error;
        throw error;
      });
      member = new ClusterMember(engine, etcdState, options);
      member.follower.outage = outage ?? undefined;
      await member.#start();
      return member;
    } catch (error) {
      if (member) await member.close();
      else etcdState.etcd.close();
      throw error;
    }
  }

  private constructor(engine: Engine, etcdState: EtcdState, options: ClusterOptions) {
    const { store } = engine;
    this.#engine = engine;
    this.#options = options;
    this.#etcdState = etcdState;
    this.#turns = new WriteLock(etcdState, options.etcd);
    this.registration = new PeerRegistration(
      etcdState,
      options.logSize ?? Number.POSITIVE_INFINITY,
    );
    this.follower = new Follower(engine, etcdState, async () => {
      if (options.role === "worker") {
        throw unavailable("This node is fetching a copy. Ask another meanwhile.");
      }
      const onTry = (url: string): void =>
        options.warn(`the log starts after this database, so it is copied from ${url}`);
      await fetchCopy(store, etcdState, this.#stopping.signal, onTry);
    });
    this.#sequencer = new LogSequencer(store, etcdState, this.follower, this.#turns);
    engine.sequencer = this.#sequencer;
  }

  /** No request to this process has read or written a later one. */
  get position(): number {
    return Math.max(this.follower.position, this.#engine.store.lastSeenPosition?.position ?? 0);
  }

  /** For `makeGateway`. */
  get plugin(): Plugin {
    return clusterPlugin(this);
  }

  /** Why this node should get no requests at the moment, if it should not. */
  get unready(): string | undefined {
    const { failure: trouble, isLagging, lag } = this.follower;
    if (trouble) return trouble.message;
    return isLagging ? `This node is ${lag.bytes} bytes behind the log.` : undefined;
  }

  measure(metrics: Metrics): void {
    const { follower } = this;
    metrics.gauge(
      "cluster_writable",
      "Whether this node can write.",
      () => Number(!follower.failure),
      "min",
    );
    metrics.gauge(
      "cluster_position",
      "How far this node has applied the log.",
      () => this.position,
    );
    metrics.gauge(
      "cluster_lag_bytes",
      "How much of the log is known and not applied.",
      () => follower.lag.bytes,
    );
    metrics.gauge(
      "cluster_lag_seconds",
      "How long this node has been behind.",
      () => follower.lag.seconds,
    );
    metrics.gauge(
      "cluster_silence_seconds",
      "The time since etcd last said where the log ends.",
      () => follower.secondsSincePoll,
    );
  }

  /** Resolves once a position can be read. */
  async waitForPosition(position: number): Promise<void> {
    const isReached = (): boolean => appliedPositionOf(this.#engine.store).position >= position;
    if (this.position >= position || isReached()) return;
    await this.follower.catchUpUntil(isReached);
    if (!isReached()) {
      refuse(`The log has no position ${position}. Send one that this cluster gave, or none.`);
    }
  }

  /** What to apply of the schema that a process starts with: nothing, if the cluster has had it. */
  schemaToApply(schema: SchemaChange): SchemaChange | undefined {
    const [standing, { files, layout }] = this.#engine.store.read(
      (snapshot) => [schemaStatus(snapshot, schema.files), snapshot.model] as const,
    );
    if (standing === "new") return schema;
    if (standing === "former") {
      this.#options.warn(
        "the cluster keeps its newer schema; to go back to this one, edit it, if only in a comment",
      );
    }
    // Applying its own schema again rebuilds the text indexes.
    return layout.unicode === UNICODE_VERSION ? undefined : { files };
  }

  /** Tells the others where they can fetch a copy. */
  async advertise(url: string): Promise<void> {
    this.registration.url = url;
    if (!this.follower.outage) {
      await this.registration.announce(this.follower.position).catch(() => {});
    }
  }

  async serveCopy(secret: string): Promise<Readable> {
    this.#secret ??= await readCopySecret(this.#engine.store, this.#etcdState);
    return serveCopy(this.#engine.store, this.#secret, secret);
  }

  async close(): Promise<void> {
    this.#stopping.abort();
    await Promise.race([this.#sequencer.idle(), sleep(ETCD_TIMEOUT, undefined, { ref: false })]);
    this.#etcdState.removeAllListeners().close();
    await Promise.all([
      this.#turns.close(),
      this.#options.role === "node" && this.registration.withdraw(),
    ]);
    this.#etcdState.etcd.close();
    await Promise.all([this.#sequencer.idle(), this.follower.idle()]);
  }

  async #start(): Promise<void> {
    const { follower, registration } = this;
    const isReachable = !follower.outage;
    if (isReachable) await Promise.all([follower.poll(), this.#requireSameUnicode()]);
    if (this.#options.role === "node") {
      removeScratchFolders(this.#engine.store);
      this.#repeat(BEAT, "etcd cannot be tidied", async () => {
        if (follower.outage) return;
        await registration.announce(follower.position);
        await registration.trimAndCompact(follower.position);
      });
    }
    for (let left = COPY_ATTEMPTS; isReachable && follower.lag.bytes > 0; await follower.poll()) {
      try {
        await follower.catchUp();
        break;
      } catch (error) {
        if (!isPassing(error) || --left === 0) throw error;
        await sleep(1000);
      }
    }
    // A failure is met again, and reported, by the loop that follows.
    this.#etcdState.on("change", () => follower.failure || follower.catchUp().catch(() => {}));
    this.#repeat(POLL, "writes are refused until etcd answers", () => follower.poll());
    this.#repeat(BEAT, "this node cannot follow the log", () => follower.catchUp());
  }

  /** Text keys depend on it, so a node of another version would rebuild the indexes under the others. */
  async #requireSameUnicode(): Promise<void> {
    const other = (await readPeers(this.#etcdState)).find(
      ({ unicode }) => unicode !== UNICODE_VERSION,
    );
    if (!other) return;
    refuse(
      `This Node has Unicode ${UNICODE_VERSION}, and the cluster's has ${other.unicode}. Run the same version of Node, or stop every node before you change it.`,
    );
  }

  /** Warns once for a run of failures. */
  async #repeat(pause: number, warning: string, work: () => Promise<void>): Promise<void> {
    const { signal } = this.#stopping;
    for (
      let failing = false;
      !signal.aborted;
      await sleep(pause, undefined, { signal }).catch(() => {})
    ) {
      try {
        await work();
        failing = false;
      } catch (error) {
        if (!failing && !signal.aborted) this.#options.warn(warning, error);
        failing = true;
      }
    }
  }
}

const isPassing = (error: unknown): error is SortieError =>
  error instanceof SortieError && error.code === "UNAVAILABLE";
