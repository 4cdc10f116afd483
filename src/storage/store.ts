import type { Transaction } from "lmdb";
import type { Model } from "../model/model.js";
import { messageOf, SortieError, unavailable } from "../values/errors.js";
import { nowMicros } from "../values/time.js";
import { upgradeInPlace } from "./backup/upgrade.js";
import { DEFAULT_CACHE_SIZE } from "./columns/cache.js";
import { DEFAULT_SIZES, type SegmentSizes } from "./columns/manifest.js";
import { SegmentSets } from "./columns/segment-sets.js";
import { Cost } from "./cost.js";
import { FORMAT, formatOf, openFolder } from "./folder.js";
import type { Tables } from "./lmdb/tables.js";
import { catalogDigest, NO_MODEL, readCatalog } from "./mvcc/catalog.js";
import { Commit } from "./mvcc/commit.js";
import { syncColumns } from "./mvcc/context.js";
import { DocumentCache } from "./mvcc/document-cache.js";
import { Snapshot } from "./mvcc/snapshot.js";
import type { AppliedPosition } from "./mvcc/state.js";
import { parseState, STATE_KEY, type State } from "./mvcc/state.js";
import type { OnProgress } from "./progress.js";

export interface StoreOptions {
  /** Whether to make an empty database if there is none. */
  readonly create: boolean;
  /** The most bytes of columns to keep in memory. */
  readonly cacheSize?: number | undefined;
  readonly sizes?: SegmentSizes | undefined;
  readonly onUpgrade?: OnProgress | undefined;
}

/** A database folder, open. Any number of processes may have it open, and each sees the others' commits. */
export class Store {
  readonly folder: string;
  readonly segmentSets: SegmentSets;
  readonly #tables: Tables;
  #closing: Promise<void> | undefined;
  /** The last state and catalog that were read. Most reads find the same again. */
  #state: { json: string; parsed: State } | undefined;
  #catalog = { digest: "", model: NO_MODEL };
  readonly #documentCache = new DocumentCache();
  readonly #open = new Set<Snapshot>();

  /** Opens the database, and upgrades it if it has an older format. */
  static async open(folder: string, options: StoreOptions): Promise<Store> {
    const store = new Store(folder, await openFolder(folder, options.create), options);
    try {
      if (formatOf(store.#tables) < FORMAT) store.#upgrade(options.onUpgrade);
      if (!parseState(store.#readMeta(STATE_KEY))) store.#lost(STATE_KEY);
      return store;
    } catch (error) {
      await store.close();
      throw error;
    }
  }

  private constructor(
    folder: string,
    tables: Tables,
    { cacheSize = DEFAULT_CACHE_SIZE, sizes = DEFAULT_SIZES }: StoreOptions,
  ) {
    this.folder = folder;
    this.#tables = tables;
    this.segmentSets = new SegmentSets(cacheSize, sizes);
  }

  /** The latest state. It holds an LMDB reader, and so keeps the file from reusing pages, until it is released. */
  snapshot(cost = new Cost()): Snapshot {
    const tables = this.#whileOpen();
    // Without this, a commit by another process could be missed.
    tables.root.resetReadTxn();
    const transaction = tables.root.useReadTransaction();
    try {
      const json = this.#readMeta(STATE_KEY, transaction);
      if (this.#state?.json !== json) this.#state = { json, parsed: JSON.parse(json) };
      const state = this.#state.parsed;
      const model = this.#modelOf(state, transaction);
      const onRelease = (): void => {
        this.#open.delete(snapshot);
        transaction.done();
      };
      const snapshot = new Snapshot({
        tables,
        transaction,
        model,
        state,
        cost,
        segmentSets: this.segmentSets,
        documentCache: this.#documentCache,
        released: false,
        onRelease,
      });
      this.#open.add(snapshot);
      return snapshot;
    } catch (error) {
      transaction.done();
      throw error;
    }
  }

  /** The applied position of the last snapshot that this process took. It reads nothing. */
  get lastSeenPosition(): AppliedPosition | undefined {
    return this.#state?.parsed.cluster;
  }

  /** What `work` makes of the latest state. `work` must be synchronous. */
  read<T>(work: (snapshot: Snapshot) => T): T {
    const snapshot = this.snapshot();
    try {
      return work(snapshot);
    } finally {
      snapshot.release();
    }
  }

  /**
   * Runs `work` as one transaction, and resolves once that is on disk. If `work` throws, nothing of it is kept.
   * Concurrent calls share a disk sync. `work` must be synchronous, or it would capture their writes.
   */
  async write<T>(work: (commit: Commit) => T, cost = new Cost()): Promise<T> {
    try {
      // A plain `transaction` would commit even if its callback threw. The box hides a result's `then` from lmdb.
      const [result] = await this.#whileOpen().root.childTransaction((): [T] => [
        this.#commit(work, cost),
      ]);
      return result;
    } catch (error) {
      if (!(error instanceof Error && "commitError" in error)) throw asWriteFailure(error);
      throw writeFailure(await Promise.resolve(error.commitError).catch((cause) => cause));
    }
  }

  /** As `write`, but it blocks, and may be larger than memory. */
  writeSync<T>(work: (commit: Commit) => T, cost = new Cost()): T {
    try {
      return this.#whileOpen().root.transactionSync((): [T] => [this.#commit(work, cost)])[0];
    } catch (error) {
      throw asWriteFailure(error);
    }
  }

  /** Frees the reader slots of processes that died. */
  forgetDeadReaders(): void {
    this.#whileOpen().root.readerCheck();
  }

  /** Ends every snapshot, and waits for the writes that have begun. */
  close(): Promise<void> {
    for (const snapshot of this.#open) snapshot.release();
    this.#closing ??= this.#tables.root.close();
    return this.#closing;
  }

  #upgrade(onProgress: OnProgress | undefined): void {
    try {
      upgradeInPlace(this.#tables, this.folder, this.segmentSets, onProgress);
    } catch (error) {
      const failure = asWriteFailure(error);
      // Format 1 has no checksums, so damage first shows when a document is decoded.
      const reason =
        failure instanceof SortieError
          ? failure.message
          : "Nothing was changed. It may be damaged: run sortiedb check with the release that wrote it.";
      throw unavailable(
        `The database in ${this.folder} could not be upgraded to format ${FORMAT}. ${reason}`,
        error,
      );
    }
  }

  #commit<T>(work: (commit: Commit) => T, cost: Cost): T {
    const json = this.#readMeta(STATE_KEY);
    const state: State = JSON.parse(json);
    // Each commit finds its model anew, so a process with an older schema cannot write stale entries.
    const model = this.#modelOf(state);
    const context = {
      tables: this.#tables,
      model,
      state,
      cost,
      segmentSets: this.segmentSets,
      writers: new Map(),
      released: false,
    };
    const commit = new Commit(context, Math.max(nowMicros(), state.time + 1), this.folder);
    try {
      const result = work(commit);
      syncColumns(commit);
      const changed = JSON.stringify(state);
      if (changed !== json) this.#tables.meta.putSync(STATE_KEY, changed);
      return result;
    } finally {
      commit.snapshot.release();
    }
  }

  #modelOf({ catalog: digest }: State, transaction?: Transaction): Model {
    if (digest === "") return NO_MODEL;
    if (this.#catalog.digest !== digest) {
      const json = this.#readMeta("catalog", transaction);
      this.#catalog = {
        digest,
        model: catalogDigest(json) === digest ? readCatalog(json) : this.#lost("catalog"),
      };
    }
    return this.#catalog.model;
  }

  #readMeta(key: string, transaction?: Transaction): string {
    return this.#tables.meta.get(key, { transaction }) ?? this.#lost(key);
  }

  #lost(key: string): never {
    throw unavailable(
      `The database in ${this.folder} has lost its ${key === STATE_KEY ? "state" : key}. Restore a backup into a new folder.`,
    );
  }

  #whileOpen(): Tables {
    if (this.#closing) throw unavailable("The database is closed. Open it again to use it.");
    return this.#tables;
  }
}

/** LMDB's errors have a numeric code, and those of the file system name a call. */
function asWriteFailure(error: unknown): unknown {
  if (!(error instanceof Error) || error instanceof SortieError) return error;
  return ("code" in error && typeof error.code === "number") || "syscall" in error
    ? writeFailure(error)
    : error;
}

function writeFailure(cause: unknown): SortieError {
  const reason = messageOf(cause).replace(/: Attempting to write page.*/s, "");
  return unavailable(
    `The database could not be written (${reason}). Nothing was changed. If the disk is full, make room and try again.`,
    cause,
  );
}
