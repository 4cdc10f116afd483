/**
 * Processes that want to write at once queue up in etcd, so that none starves and no work is done in vain.
 * Nothing else depends on it: a turn can be taken away at any moment.
 */
import { once } from "node:events";
import { Worker } from "node:worker_threads";
import type { IKeyValue, IRequestOp } from "etcd3";
import { randomId } from "../membership.js";
import type { EtcdOptions } from "./client.js";
import { deleteOp, putOp } from "./keys.js";
import type { EtcdState } from "./state.js";

/** How long the first in the queue may give no sign of life, in milliseconds. */
export const LOCK_TIMEOUT = 1000;

export class WriteLock {
  readonly #etcdState: EtcdState;
  readonly #options: EtcdOptions;
  #own: Buffer | undefined;
  #wanted = false;
  /** Renews the turn while long work blocks this thread. */
  #heartbeat: Worker | undefined;

  constructor(etcdState: EtcdState, options: EtcdOptions) {
    this.#etcdState = etcdState;
    this.#options = options;
    etcdState.on("change", () => this.#declineIfDue());
  }

  /** While the process has nothing to write, it gives up a turn as soon as that comes. */
  set wanted(wanted: boolean) {
    this.#wanted = wanted;
    this.#declineIfDue();
  }

  /** Resolves when this process is first. A `long` turn lasts until it is given up, or the process stops. */
  async acquire(long: boolean): Promise<void> {
    const etcdState = this.#etcdState;
    if (long && !this.#heartbeat) {
      this.#heartbeat = new Worker(new URL("./heartbeat.js", import.meta.url), {
        workerData: this.#options,
      });
      await once(this.#heartbeat, "message");
    }
    this.#own ??= etcdState.keys.lockRequest(randomId());
    const own = this.#own;
    if (long) this.#heartbeat?.postMessage(own.toString());
    for (;;) {
      const [first] = etcdState.lockQueue;
      if (!first || !etcdState.lockQueue.some(({ key }) => key.equals(own))) {
        await etcdState.txn({ success: [putOp(own)] });
      } else if (first.key.equals(own)) {
        return;
      } else if (!(await this.#movesOn(first))) {
        await this.#evict(first);
      }
    }
  }

  /**
   * Ends the turn as a part of the transaction that `carryOut` makes, if that succeeds.
   * A `busy` process lines up again in the same step, which saves etcd a commit.
   */
  async releaseWith(
    busy: boolean,
    carryOut: (operations: IRequestOp[]) => Promise<boolean>,
  ): Promise<boolean> {
    const { keys, lockQueue } = this.#etcdState;
    const next = busy && lockQueue.length > 1 ? keys.lockRequest(randomId()) : undefined;
    const succeeded = await carryOut([
      ...(this.#own ? [deleteOp(this.#own)] : []),
      ...(next ? [putOp(next)] : []),
    ]);
    if (succeeded) this.#hold(next);
    return succeeded;
  }

  /** Leaves the queue without waiting. If that fails, the next in it takes the turn away. */
  abandon(): void {
    if (this.#own) this.#etcdState.txn({ success: [deleteOp(this.#own)] }).catch(() => {});
    this.#hold(undefined);
  }

  async close(): Promise<void> {
    this.abandon();
    await this.#heartbeat?.terminate();
  }

  #hold(key: Buffer | undefined): void {
    this.#own = key;
    this.#heartbeat?.postMessage(undefined);
  }

  #declineIfDue(): void {
    if (!this.#wanted && this.#own && this.#etcdState.lockQueue[0]?.key.equals(this.#own)) {
      this.abandon();
    }
  }

  /** Whether the first turn ends or is renewed in time. */
  #movesOn({ mod_revision }: IKeyValue): Promise<boolean> {
    const etcdState = this.#etcdState;
    return new Promise((resolve) => {
      const finish = (moved: boolean): void => {
        clearTimeout(timer);
        etcdState.off("change", look);
        resolve(moved);
      };
      const look = (): unknown =>
        etcdState.lockQueue[0]?.mod_revision !== mod_revision && finish(true);
      const timer = setTimeout(finish, LOCK_TIMEOUT, false);
      etcdState.on("change", look);
    });
  }

  async #evict({ key, mod_revision }: IKeyValue): Promise<void> {
    await this.#etcdState.txn({
      compare: [{ key, target: "Mod", result: "Equal", mod_revision }],
      success: [deleteOp(key)],
    });
  }
}
