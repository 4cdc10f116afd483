import { ADMIN, type Caller } from "../access/caller.js";
import { readFiltersOf } from "../access/reads.js";
import type { Model } from "../model/model.js";
import type { Reader } from "../query/execute/row.js";
import type { QueryOutline } from "../query/plan/advice.js";
import type { MaybePromise } from "../runtime/promises.js";
import { Scheduler } from "../runtime/scheduler.js";
import type { Task } from "../runtime/tasks.js";
import type { Cost } from "../storage/cost.js";
import type { Snapshot } from "../storage/mvcc/snapshot.js";
import { refuse, SortieError } from "../values/errors.js";
import { printDateTime } from "../values/time.js";
import { transact, type WriteTransaction } from "../write/transaction.js";
import type { Engine } from "./engine.js";
import { Budget } from "./limits/budget.js";
import { BudgetedReader } from "./limits/budgeted-reader.js";
import { type Limits, UNLIMITED } from "./limits/limits.js";

/** How queries are answered. */
export interface Settings {
  readonly pageSize: number;
  /** Whether a query that would scan a collection is refused. */
  readonly strict: boolean;
  readonly limits: Limits;
}

export const DEFAULT_SETTINGS: Settings = { pageSize: 64, strict: false, limits: UNLIMITED };

/** One request: one caller, one state of the database, one budget. It must be closed. */
export class Session {
  readonly engine: Engine;
  readonly caller: Caller;
  readonly settings: Settings;
  readonly cost: Cost;
  /** What its first few connections asked for, from which a slow request gets its advice. */
  readonly outlines: QueryOutline[] = [];
  readonly budget: Budget;
  operationName: string | undefined;
  /** Whether a transaction has been kept, and whether one has failed. With fields of the user's own, there can be several. */
  committed = false;
  aborted = false;
  readonly #scheduler = new Scheduler((now) => this.budget.check(now));
  #snapshots: Snapshot[] = [];
  #present: Reader | undefined;
  #past: Map<number, MaybePromise<Reader>> | undefined;
  #closed = false;

  /** Long work stops once `abandoned` says that nobody waits for it. `previous` is the one before it in a batch. */
  constructor(
    engine: Engine,
    caller = ADMIN,
    settings = DEFAULT_SETTINGS,
    abandoned?: () => boolean,
    previous?: Session,
  ) {
    this.engine = engine;
    this.caller = caller;
    this.settings = settings;
    this.budget = new Budget(settings.limits, abandoned, previous?.budget);
    this.cost = this.budget.cost;
  }

  /** The state that the request sees: the latest when it first reads, and again after it has written. */
  get reader(): Reader {
    this.#present ??= this.readerOf(this.#open());
    return this.#present;
  }

  get model(): Model {
    return this.reader.snapshot.model;
  }

  /** The caller's view of a snapshot. */
  readerOf(snapshot: Snapshot): Reader {
    return new BudgetedReader(this.budget, snapshot, readFiltersOf(this.caller));
  }

  /** The state at a time, or the present one. */
  readerAt(time: number | undefined): MaybePromise<Reader> {
    if (time === undefined) return this.reader;
    this.#past ??= new Map();
    const reader = this.#past.get(time) ?? this.#travel(time);
    this.#past.set(time, reader);
    return reader;
  }

  /** Returns `outline`, which may have taken long to read. */
  recordQuery<T extends QueryOutline>(outline: T): T {
    this.budget.checkPeriodically();
    if (this.outlines.length < 16) this.outlines.push(outline);
    return outline;
  }

  run<T>(task: Task<T>): MaybePromise<T> {
    return this.#scheduler.run(task);
  }

  /** Runs `work` as one transaction. Whatever was read before belongs to a snapshot that has ended. */
  async transact<T>(work: (transaction: WriteTransaction) => T): Promise<T> {
    this.#release();
    const check = (): void => this.budget.check(performance.now());
    try {
      const result = await this.engine.write(
        (commit) => transact(commit, this.caller, work, check),
        this.cost,
      );
      this.committed = true;
      return result;
    } catch (error) {
      this.aborted = true;
      throw error;
    } finally {
      this.#present = this.#past = undefined;
    }
  }

  close(): void {
    this.#closed = true;
    this.#release();
  }

  #travel(time: number): MaybePromise<Reader> {
    const { snapshot } = this.reader;
    if (time <= snapshot.time) return this.readerOf(snapshot.asOf(time));
    return this.#awaitTime(time).then(() => this.readerOf(this.#open().asOf(time)));
  }

  async #awaitTime(time: number): Promise<void> {
    const { sequencer, store } = this.engine;
    // A commit of another node is never in the future, whatever the clock says here.
    await sequencer.catchUp(time);
    if (store.read((latest) => latest.time >= time)) return;
    // A client's clock counts in milliseconds.
    if (time >= (Date.now() + 1) * 1000) {
      refuse(
        `${printDateTime(time)} is in the future. Give a time that has passed, such as a readAt.`,
      );
    }
    await sequencer.advanceTo(time);
  }

  #open(): Snapshot {
    if (this.#closed) {
      throw new SortieError("UNAVAILABLE", "This request has ended. Read before it is answered.");
    }
    const snapshot = this.engine.store.snapshot(this.cost);
    this.#snapshots.push(snapshot);
    return snapshot;
  }

  #release(): void {
    for (const snapshot of this.#snapshots) snapshot.release();
    this.#snapshots = [];
    this.#present = this.#past = undefined;
  }
}
