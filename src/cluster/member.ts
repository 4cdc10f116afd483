/** One process's part in a cluster. From `join` on, the engine's writes go through the log. */
import type { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import type { Plugin } from "graphql-yoga";
import type { Engine } from "../database/engine.js";
import type { SchemaChange } from "../database/schema-change.js";
import type { Metrics } from "../server/monitoring/metrics.js";
import { standingOf } from "../storage/replication/former-schemas.js";
import { refuse, SortieError, unavailable } from "../values/errors.js";
import { UNICODE_VERSION } from "../values/text.js";
import { Etcd, type EtcdOptions, PATIENCE } from "./etcd/client.js";
import { Keys } from "./etcd/keys.js";
import { Presence, readPeers } from "./etcd/peers.js";
import { View } from "./etcd/state.js";
import { Turns } from "./etcd/write-lock.js";
import { clusterPlugin } from "./http.js";
import { enrol, membershipIn } from "./membership.js";
import { fetchCopy, giveCopy, secretOf, sweepScratch } from "./replication/copies.js";
import { Follower } from "./replication/follower.js";
import { LogSequencer } from "./replication/sequencer.js";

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

export class Member {
  readonly follower: Follower;
  readonly presence: Presence;
  readonly #engine: Engine;
  readonly #options: ClusterOptions;
  readonly #view: View;
  readonly #turns: Turns;
  readonly #sequencer: LogSequencer;
  readonly #stopping = new AbortController();
  #secret: string | undefined;

  /** Resolves once the folder has caught up. With etcd out of reach, a server whose folder has data starts all the same. */
  static async join(engine: Engine, options: ClusterOptions): Promise<Member> {
    const view = new View(new Etcd(options.etcd), new Keys(options.name));
    let member: Member | undefined;
    try {
      const outage = await enrol(engine.store, view.etcd, view.keys).catch((error) => {
        const { cluster, catalog } = engine.store.read(({ context }) => context.state);
        if (isPassing(error) && cluster && catalog && options.role !== "command") return error;
        throw error;
      });
      member = new Member(engine, view, options);
      member.follower.outage = outage ?? undefined;
      await member.#start();
      return member;
    } catch (error) {
      if (member) await member.close();
      else view.etcd.close();
      throw error;
    }
  }

  private constructor(engine: Engine, view: View, options: ClusterOptions) {
    const { store } = engine;
    this.#engine = engine;
    this.#options = options;
    this.#view = view;
    this.#turns = new Turns(view, options.etcd);
    this.presence = new Presence(view, options.logSize ?? Number.POSITIVE_INFINITY);
    this.follower = new Follower(engine, view, async () => {
      if (options.role === "worker") throw unavailable("This node is fetching a copy. Ask another meanwhile.");
      const onTry = (url: string): void =>
        options.warn(`the log starts after this database, so it is copied from ${url}`);
      await fetchCopy(store, view, this.#stopping.signal, onTry);
    });
    this.#sequencer = new LogSequencer(store, view, this.follower, this.#turns);
    engine.sequencer = this.#sequencer;
  }

  /** No request to this process has read or written a later one. */
  get position(): number {
    return Math.max(this.follower.position, this.#engine.store.lastRead?.cluster?.position ?? 0);
  }

  /** For `makeGateway`. */
  get plugin(): Plugin {
    return clusterPlugin(this);
  }

  /** Why this node should get no requests at the moment, if it should not. */
  get unready(): string | undefined {
    const { trouble, isLate, lag } = this.follower;
    if (trouble) return trouble.message;
    return isLate ? `This node is ${lag.bytes} bytes behind the log.` : undefined;
  }

  measure(metrics: Metrics): void {
    const { follower } = this;
    metrics.gauge("cluster_writable", "Whether this node can write.", () => Number(!follower.trouble), "min");
    metrics.gauge("cluster_position", "How far this node has applied the log.", () => this.position);
    metrics.gauge("cluster_lag_bytes", "How much of the log is known and not applied.", () => follower.lag.bytes);
    metrics.gauge("cluster_lag_seconds", "How long this node has been behind.", () => follower.lag.seconds);
    metrics.gauge(
      "cluster_silence_seconds",
      "The time since etcd last said where the log ends.",
      () => follower.silence,
    );
  }

  /** Resolves once a position can be read. */
  async reach(position: number): Promise<void> {
    const isReached = (): boolean => membershipIn(this.#engine.store).position >= position;
    if (this.position >= position || isReached()) return;
    await this.follower.reach(isReached);
    if (!isReached()) refuse(`The log has no position ${position}. Send one that this cluster gave, or none.`);
  }

  /** What to apply of the schema that a process starts with: nothing, if the cluster has had it. */
  schemaToApply(schema: SchemaChange): SchemaChange | undefined {
    const [standing, { files, layout }] = this.#engine.store.read(
      (snapshot) => [standingOf(snapshot, schema.files), snapshot.model] as const,
    );
    if (standing === "new") return schema;
    if (standing === "former")
      this.#options.warn("the cluster keeps its newer schema; to go back to this one, edit it, if only in a comment");
    // Applying its own schema again rebuilds the text indexes.
    return layout.unicode === UNICODE_VERSION ? undefined : { files };
  }

  /** Tells the others where they can fetch a copy. */
  async advertise(url: string): Promise<void> {
    this.presence.url = url;
    if (!this.follower.outage) await this.presence.announce(this.follower.position).catch(() => {});
  }

  async giveCopy(secret: string): Promise<Readable> {
    this.#secret ??= await secretOf(this.#engine.store, this.#view);
    return giveCopy(this.#engine.store, this.#secret, secret);
  }

  async close(): Promise<void> {
    this.#stopping.abort();
    await Promise.race([this.#sequencer.idle(), sleep(PATIENCE, undefined, { ref: false })]);
    this.#view.removeAllListeners().close();
    await Promise.all([this.#turns.close(), this.#options.role === "node" && this.presence.withdraw()]);
    this.#view.etcd.close();
    await Promise.all([this.#sequencer.idle(), this.follower.idle()]);
  }

  async #start(): Promise<void> {
    const { follower, presence } = this;
    const isReachable = !follower.outage;
    if (isReachable) await Promise.all([follower.poll(), this.#requireSameUnicode()]);
    if (this.#options.role === "node") {
      sweepScratch(this.#engine.store);
      this.#repeat(BEAT, "etcd cannot be tidied", async () => {
        if (follower.outage) return;
        await presence.announce(follower.position);
        await presence.tidy(follower.position);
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
    this.#view.on("change", () => follower.trouble || follower.catchUp().catch(() => {}));
    this.#repeat(POLL, "writes are refused until etcd answers", () => follower.poll());
    this.#repeat(BEAT, "this node cannot follow the log", () => follower.catchUp());
  }

  /** Text keys depend on it, so a node of another version would rebuild the indexes under the others. */
  async #requireSameUnicode(): Promise<void> {
    const other = (await readPeers(this.#view)).find(({ unicode }) => unicode !== UNICODE_VERSION);
    if (!other) return;
    refuse(
      `This Node has Unicode ${UNICODE_VERSION}, and the cluster's has ${other.unicode}. Run the same version of Node, or stop every node before you change it.`,
    );
  }

  /** Warns once for a run of failures. */
  async #repeat(pause: number, warning: string, work: () => Promise<void>): Promise<void> {
    const { signal } = this.#stopping;
    for (let failing = false; !signal.aborted; await sleep(pause, undefined, { signal }).catch(() => {})) {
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
