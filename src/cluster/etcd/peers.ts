/** The nodes that are running. Each says where it is and how far it has come, and helps to keep etcd small. */
import { UNICODE_VERSION } from "../../values/text.js";
import { trim } from "../log/log.js";
import { randomId } from "../membership.js";
import { rangeResult } from "./keys.js";
import type { EtcdState } from "./state.js";

export interface Peer {
  readonly id: string;
  /** Absent until it listens. */
  readonly url: string | undefined;
  readonly position: number;
  readonly unicode: string;
}

/** In seconds: how long a node that has stopped stays listed. */
const LEASE = 6;
/** For a running node that is behind, the log grows to this many times its size. */
const STRETCH = 8;
/** etcd is compacted after this many revisions, if no trim has been a reason before. */
const REVISIONS = 5000;

export async function readPeers({ etcd, keys }: EtcdState): Promise<Peer[]> {
  const response = await etcd.txn({ success: [{ request_range: keys.nodes }] });
  return rangeResult(response, 0).map(({ value }) => JSON.parse(value.toString()));
}

export class PeerRegistration {
  url: string | undefined;
  /** As of the last beat, this node included. */
  peers: readonly Peer[] = [];
  readonly #id = randomId();
  readonly #etcdState: EtcdState;
  readonly #logSize: number;
  #trimmed = 0;
  #compacted = 0;
  /** Compaction stays a beat behind, so that it cancels no watch that keeps up. */
  #toCompact = 0;

  constructor(etcdState: EtcdState, logSize: number) {
    this.#etcdState = etcdState;
    this.#logSize = logSize;
  }

  /** A new lease each time leaves nothing to repair after an outage. */
  async announce(position: number): Promise<void> {
    const { etcd, keys } = this.#etcdState;
    const own: Peer = { id: this.#id, url: this.url, position, unicode: UNICODE_VERSION };
    const { ID: lease } = await etcd.call(({ leaseClient }, options) =>
      leaseClient.leaseGrant({ TTL: LEASE }, options),
    );
    const request_put = {
      key: keys.node(this.#id),
      value: Buffer.from(JSON.stringify(own)),
      lease,
    };
    await etcd.txn({ success: [{ request_put }] });
    this.peers = await readPeers(this.#etcdState);
  }

  /** Trims only what this node, at `position`, has applied. */
  async trimAndCompact(position: number): Promise<void> {
    const toCompact = this.#toCompact;
    const slowest = Math.min(position, ...this.peers.map((peer) => peer.position));
    const until = Math.max(slowest - this.#logSize, position - STRETCH * this.#logSize);
    const isDue = until > this.#trimmed + this.#logSize / 16;
    if (isDue) {
      await trim(this.#etcdState, until);
      this.#trimmed = until;
      await this.#etcdState.txn({});
    }
    if (isDue || this.#etcdState.revision > toCompact + REVISIONS) {
      this.#toCompact = this.#etcdState.revision;
    }
    if (toCompact > this.#compacted) await this.#compact(toCompact);
  }

  /** One try, since the lease ends anyway. */
  async withdraw(): Promise<void> {
    const { etcd, keys } = this.#etcdState;
    await etcd.call(({ kv }, options) =>
      kv.deleteRange({ key: keys.node(this.#id) }, options).catch(() => {}),
    );
  }

  async #compact(revision: number): Promise<void> {
    // Another node may have gone further already.
    const unlessDone = (error: Error): void => {
      if (!error.message.includes("has been compacted")) throw error;
    };
    await this.#etcdState.etcd.call(({ kv }, options) =>
      kv.compact({ revision }, options).catch(unlessDone),
    );
    this.#compacted = revision;
  }
}
