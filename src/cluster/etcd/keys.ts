/**
 * The keys that a cluster keeps in etcd, and helpers for etcd's transactions. The keys are a stored
 * format, which docs/internals/storage-format.md specifies.
 */
import type { ICompare, IKeyValue, IRequestOp, ITxnResponse } from "etcd3";

/** The keys from `key` up to but excluding `range_end`. Without `range_end`, only `key` itself. */
export interface EtcdRange {
  readonly key: Buffer;
  readonly range_end?: Buffer;
}

/** Pads a position with zeros, so that keys sort in the order of the log. */
const padded = (position: number): string => String(position).padStart(16, "0");

export class EtcdKeys {
  readonly #prefix: string;
  /** Holds the `ClusterInfo`. */
  readonly about: Buffer;
  /** Holds the position at which the log ends. */
  readonly head: Buffer;
  /** Everything that a process watches: the head, the entries and the lock queue. */
  readonly live: EtcdRange;
  readonly entries: EtcdRange;
  /** The requests for the write lock. */
  readonly lockQueue: EtcdRange;
  /** The registrations of the running nodes. */
  readonly nodes: EtcdRange;

  constructor(clusterName: string) {
    this.#prefix = `sortiedb/${clusterName}/`;
    this.about = this.#key("about");
    this.head = this.#key("live/head");
    this.live = this.#under("live");
    this.entries = this.#under("live/log");
    this.lockQueue = this.#under("live/turns");
    this.nodes = this.#under("nodes");
  }

  /** The key of the entry that starts at the position `start`. */
  entry(start: number): Buffer {
    return this.#key(`live/log/${padded(start)}`);
  }

  /** The key of a part of a large entry. The id keeps competing writers' parts apart. */
  part(start: number, entryId: string, index: number): Buffer {
    return this.#key(`parts/${padded(start)}/${entryId}/${index}`);
  }

  /** The parts of all entries that start at or after `low`, and before `high`. */
  parts(low: number, high: number): EtcdRange {
    return {
      key: this.#key(`parts/${padded(low)}`),
      range_end: this.#key(`parts/${padded(high)}`),
    };
  }

  lockRequest(id: string): Buffer {
    return this.#key(`live/turns/${id}`);
  }

  node(id: string): Buffer {
    return this.#key(`nodes/${id}`);
  }

  #key(path: string): Buffer {
    return Buffer.from(this.#prefix + path);
  }

  /** The keys with the prefix `path/`. The range ends at `path0`, since "0" follows "/". */
  #under(path: string): EtcdRange {
    return { key: this.#key(`${path}/`), range_end: this.#key(`${path}0`) };
  }
}

/** `range` must be the range of a prefix, as those in the fields of `EtcdKeys` are. */
export const isInRange = (key: Buffer, range: EtcdRange): boolean =>
  key.subarray(0, range.key.length).equals(range.key);

export const putOp = (key: Buffer, value: Buffer | string = ""): IRequestOp => ({
  request_put: { key, value: typeof value === "string" ? Buffer.from(value) : value },
});

export const deleteOp = (key: Buffer): IRequestOp => ({ request_delete_range: { key } });

export const keyExists = (key: Buffer): ICompare => ({
  key,
  target: "Create",
  result: "Greater",
  create_revision: 0,
});

/** Returns what a transaction's operation at `index` read. A negative index counts from the end. */
export const rangeResult = ({ responses }: ITxnResponse, index: number): IKeyValue[] =>
  responses.at(index)?.response_range.kvs ?? [];
