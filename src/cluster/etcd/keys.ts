/** What a cluster keeps in etcd. docs/internals/storage-format.md describes each key. */
import type { ICompare, IKeyValue, IRequestOp, ITxnResponse } from "etcd3";

export interface EtcdRange {
  readonly key: Buffer;
  readonly range_end?: Buffer;
}

const padded = (number: number): string => String(number).padStart(16, "0");

export class EtcdKeys {
  readonly #prefix: string;
  readonly about: Buffer;
  readonly head: Buffer;
  /** All that a process watches: the head, the entries and the turns. */
  readonly live: EtcdRange;
  readonly entries: EtcdRange;
  readonly lockQueue: EtcdRange;
  readonly nodes: EtcdRange;

  constructor(name: string) {
    this.#prefix = `sortiedb/${name}/`;
    this.about = this.#key("about");
    this.head = this.#key("live/head");
    this.live = this.#under("live");
    this.entries = this.#under("live/log");
    this.lockQueue = this.#under("live/turns");
    this.nodes = this.#under("nodes");
  }

  entry(start: number): Buffer {
    return this.#key(`live/log/${padded(start)}`);
  }

  part(start: number, entry: string, number: number): Buffer {
    return this.#key(`parts/${padded(start)}/${entry}/${number}`);
  }

  /** The parts of the entries that start from `low` up to, but not at, `high`. */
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

  /** "0" is the character after "/". */
  #under(path: string): EtcdRange {
    return { key: this.#key(`${path}/`), range_end: this.#key(`${path}0`) };
  }
}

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

/** What the operation at an index of a transaction has read. A negative index counts from the end. */
export const rangeResult = ({ responses }: ITxnResponse, at: number): IKeyValue[] =>
  responses.at(at)?.response_range.kvs ?? [];
