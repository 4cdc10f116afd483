/**
 * Processes that want to write at once queue up in etcd, so that none starves and no work is done in vain.
 * Nothing else depends on it: a turn can be taken away at any moment.
 */
import { once } from "node:events";
import { Worker } from "node:worker_threads";
import type { IKeyValue, IRequestOp } from "etcd3";
import type { EtcdOptions } from "./etcd.js";
import { put } from "./keys.js";
import { randomId } from "./membership.js";
import type { View } from "./view.js";

/** How long the first in the queue may give no sign of life, in milliseconds. */
export const TURN = 1000;

export class Turns {
  readonly #view: View;
  readonly #options: EtcdOptions;
  #own: Buffer | undefined;
  /** Renews the turn while long work blocks this thread. */
  #pulse: Worker | undefined;

  constructor(view: View, options: EtcdOptions) {
    this.#view = view;
    this.#options = options;
  }

  /** What gives up the turn, as a part of another transaction. */
  get release(): IRequestOp[] {
    return this.#own ? [{ request_delete_range: { key: this.#own } }] : [];
  }

  /** Resolves when this process is first. A `long` turn lasts until it is given up, or the process stops. */
  async take(long: boolean): Promise<void> {
    const view = this.#view;
    if (long && !this.#pulse) {
      this.#pulse = new Worker(new URL("./pulse.js", import.meta.url), { workerData: this.#options });
      await once(this.#pulse, "message");
    }
    this.#own ??= view.keys.turn(randomId());
    const own = this.#own;
    if (long) this.#pulse?.postMessage(own.toString());
    for (;;) {
      const [first] = view.turns;
      if (!first || !view.turns.some(({ key }) => key.equals(own))) await view.txn({ success: [put(own)] });
      else if (first.key.equals(own)) return;
      else if (!(await this.#movesOn(first))) await this.#evict(first);
    }
  }

  /** Call it once `release` has been carried out. */
  released(): void {
    this.#own = undefined;
    this.#pulse?.postMessage(undefined);
  }

  /** Gives up the turn without waiting. If that fails, the next in the queue takes it away. */
  abandon(): void {
    if (this.#own) this.#view.txn({ success: this.release }).catch(() => {});
    this.released();
  }

  async close(): Promise<void> {
    await this.#pulse?.terminate();
  }

  /** Whether the first turn ends or is renewed in time. */
  #movesOn({ mod_revision }: IKeyValue): Promise<boolean> {
    const view = this.#view;
    return new Promise((resolve) => {
      const finish = (moved: boolean): void => {
        clearTimeout(timer);
        view.off("change", look);
        resolve(moved);
      };
      const look = (): unknown => view.turns[0]?.mod_revision !== mod_revision && finish(true);
      const timer = setTimeout(finish, TURN, false);
      view.on("change", look);
    });
  }

  async #evict({ key, mod_revision }: IKeyValue): Promise<void> {
    await this.#view.txn({
      compare: [{ key, target: "Mod", result: "Equal", mod_revision }],
      success: [{ request_delete_range: { key } }],
    });
  }
}
