import { checkRules } from "../access/rules.js";
import type { Model, SchemaFile } from "../model/model.js";
import { buildModel } from "../model/sdl/build.js";
import type { Commit } from "../storage/mvcc/commit.js";
import type { Snapshot } from "../storage/mvcc/snapshot.js";
import type { Cost } from "../storage/mvcc/state.js";
import { Store, type StoreOptions } from "../storage/store.js";
import { SortieError } from "../values/errors.js";
import { UNICODE_VERSION } from "../values/text.js";
import { migrate } from "../write/migrate.js";

/** What puts transactions in order. On one machine that is LMDB's write lock. */
export interface Sequencer {
  /** Runs `work` as one transaction, perhaps more than once, and resolves when it is durable. */
  write<T>(work: (commit: Commit) => T, cost?: Cost): Promise<T>;
  /** As `write`, for work that may be larger than memory. It blocks, and shares its commit with no other. */
  writeAlone<T>(work: (commit: Commit) => T, cost?: Cost): Promise<T>;
  /** Resolves once all that other machines have committed can be read here, or at least what they did up to `time`. */
  catchUp(time: number): Promise<void>;
  /** Resolves once every commit up to `time` can be read, and no other can still be given such a time. */
  reach(time: number): Promise<void>;
}

export interface SchemaChange {
  readonly files: readonly SchemaFile[];
  readonly allowDataLoss?: boolean | undefined;
}

/** An open database: its store, and the way that writes take to it. */
export class Engine {
  readonly store: Store;
  sequencer: Sequencer;
  readonly #listeners = new Set<() => void>();

  /** With a `schema`, makes the database if there is none, and applies the schema. */
  static async open(folder: string, schema?: SchemaChange, options?: Omit<StoreOptions, "create">): Promise<Engine> {
    // A schema with mistakes must not leave a new folder behind.
    if (schema) checkSchema(schema.files);
    const engine = new Engine(await Store.open(folder, { ...options, create: schema !== undefined }));
    try {
      if (schema) await engine.applySchema(schema);
      return engine;
    } catch (error) {
      await engine.close();
      throw error;
    }
  }

  constructor(store: Store) {
    this.store = store;
    this.sequencer = localSequencer(store);
  }

  /** As it is at this moment. To read with it, take it from a snapshot instead. */
  get model(): Model {
    return this.store.read((snapshot) => snapshot.model);
  }

  async write<T>(work: (commit: Commit) => T, cost?: Cost): Promise<T> {
    const result = await this.sequencer.write(work, cost);
    this.announce();
    return result;
  }

  /** Resolves to whether anything changed. */
  async applySchema(change: SchemaChange): Promise<boolean> {
    if (this.store.read((snapshot) => hasSchema(snapshot, change.files))) return false;
    return this.write((commit) => changeSchema(commit, change));
  }

  /** Calls `listener` after each commit of this process. Returns the function that stops that. */
  onCommit(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  announce(): void {
    for (const listener of this.#listeners) listener();
  }

  close(): Promise<void> {
    return this.store.close();
  }
}

/** Throws one error that lists every mistake in a schema. */
export const checkSchema = (files: readonly SchemaFile[]): Model => buildModel(files, { check: checkRules });

/** Applies a schema within a commit. False if the database has it already. */
export function changeSchema(commit: Commit, { files, allowDataLoss = false }: SchemaChange): boolean {
  if (hasSchema(commit.snapshot, files)) return false;
  migrate(
    commit,
    buildModel(files, { stored: commit.model.layout, now: commit.time, check: checkRules }),
    allowDataLoss,
  );
  return true;
}

function hasSchema({ model }: Snapshot, files: readonly SchemaFile[]): boolean {
  const same = model.files.length === files.length && files.every(({ text }, at) => text === model.files[at]?.text);
  return same && model.layout.unicode === UNICODE_VERSION;
}

function localSequencer(store: Store): Sequencer {
  const copyOfCluster = (way: string): SortieError =>
    new SortieError("UNAVAILABLE", `The database in ${store.folder} is one copy of a cluster's. ${way}`);

  /** Asked under the write lock, since the folder can join a cluster while this process has it open. */
  function unlessShared(commit: Commit): Commit {
    if (!commit.state.cluster) return commit;
    throw copyOfCluster(
      "Nothing was written. Send the write to one of its servers, or pass --cluster to serve or import.",
    );
  }

  return {
    write: (work, cost) => store.write((commit) => work(unlessShared(commit)), cost),
    writeAlone: async (work, cost) => store.writeSync((commit) => work(unlessShared(commit)), cost),
    catchUp: async () => {},
    async reach(time) {
      if (store.read(({ context }) => context.state.cluster))
        throw copyOfCluster("It cannot tell the state at a time after its last commit. Ask one of its servers.");
      try {
        // Taking the lock waits for the commits in flight. Storing the time keeps later ones after it, whatever the clock does.
        await store.write((commit) => {
          const { state } = unlessShared(commit);
          state.time = Math.max(state.time, time);
        });
      } catch (error) {
        // Reads go on when the disk is full.
        if (!(error instanceof SortieError)) throw error;
      }
    },
  };
}
