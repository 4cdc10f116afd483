/** What one process knows of etcd. Polling keeps it right, and a watch makes it prompt. */
import { EventEmitter } from "node:events";
import type { IEvent, IKeyValue, IRequestOp, ITxnRequest, ITxnResponse } from "etcd3";
import { LRUCache } from "lru-cache";
import type { AppliedPosition } from "../../storage/mvcc/state.js";
import { decodeEntry, decodeHead, ENTRY_OVERHEAD, type LogEntry } from "../log/entry.js";
import type { CallOptions, Etcd } from "./client.js";
import { type EtcdKeys, isInRange, rangeResult } from "./keys.js";

export class EtcdState extends EventEmitter<{ change: [] }> {
  readonly etcd: Etcd;
  readonly keys: EtcdKeys;
  /** Where the log ends. */
  head: AppliedPosition | undefined;
  /** The processes that wait to write, first come first. */
  lockQueue: IKeyValue[] = [];
  /** The latest entries, by their start. */
  readonly recentEntries = new LRUCache<number, LogEntry>({
    maxSize: 8 * 2 ** 20,
    sizeCalculation: ({ body }) => body.length + ENTRY_OVERHEAD,
  });
  /** The revision of etcd that `head` and `turns` show. */
  revision = 0;
  /** `due` is a revision that it should have reached by the next poll. */
  #watch: { readonly end: () => void; reached: number; due: number } | undefined;
  #closed = false;

  constructor(etcd: Etcd, keys: EtcdKeys) {
    super();
    this.etcd = etcd;
    this.keys = keys;
  }

  /** Runs a transaction that also reads the head and the turns, at its end. */
  async txn(
    { compare = [], success = [], failure = [] }: ITxnRequest,
    patience?: CallOptions,
  ): Promise<ITxnResponse> {
    const reads: IRequestOp[] = [
      { request_range: { key: this.keys.head } },
      { request_range: this.keys.lockQueue },
    ];
    const known = this.revision;
    const response = await this.etcd.txn(
      { compare, success: [...success, ...reads], failure: [...failure, ...reads] },
      patience,
    );
    const revision = Number(response.header.revision);
    // Only an etcd that was restored, or replaced, goes back.
    if (revision < known) {
      this.#watch?.end();
      this.recentEntries.clear();
    }
    if (revision < known || revision > this.revision) {
      this.revision = revision;
      this.head = headIn(response);
      this.lockQueue = rangeResult(response, -1).sort(
        (a, b) => Number(a.create_revision) - Number(b.create_revision),
      );
      this.emit("change");
    }
    return response;
  }

  /** Resolves to the head as it is now. Replaces a watch that has ended, or that has missed what the last poll saw. */
  async poll(): Promise<AppliedPosition | undefined> {
    const response = await this.txn({});
    if (this.#watch && this.#watch.reached < this.#watch.due) this.#watch.end();
    if (this.#watch) this.#watch.due = Number(rangeResult(response, -2)[0]?.mod_revision ?? 0);
    else if (!this.#closed) this.#startWatch();
    return headIn(response);
  }

  close(): void {
    this.#closed = true;
    this.#watch?.end();
  }

  #startWatch(): void {
    const onEvents = (events: IEvent[]): void => {
      const known = this.revision;
      for (const event of events) {
        watch.reached = Number(event.kv.mod_revision);
        this.#take(event, watch.reached > known);
      }
      this.revision = Math.max(known, watch.reached);
      this.emit("change");
    };
    const end = this.etcd.watch(this.keys.live, this.revision + 1, onEvents, () => {
      this.#watch = undefined;
    });
    const watch = { end, reached: this.revision, due: 0 };
    this.#watch = watch;
  }

  #take({ type, kv }: IEvent, isNews: boolean): void {
    const present = type === "Put";
    if (isInRange(kv.key, this.keys.entries)) {
      const entry = present && decodeEntry(kv.value);
      if (entry) this.recentEntries.set(entry.start, entry);
    } else if (isNews && isInRange(kv.key, this.keys.lockQueue)) {
      const at = this.lockQueue.findIndex(({ key }) => key.equals(kv.key));
      this.lockQueue = this.lockQueue.toSpliced(
        at < 0 ? this.lockQueue.length : at,
        1,
        ...(present ? [kv] : []),
      );
    } else if (isNews) {
      this.head = present ? decodeHead(kv.value) : undefined;
    }
  }
}

function headIn(response: ITxnResponse): AppliedPosition | undefined {
  const [found] = rangeResult(response, -2);
  return found && decodeHead(found.value);
}
