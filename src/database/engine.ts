import type { Model } from "../model/model.js";
import type { Cost } from "../storage/cost.js";
import type { Commit } from "../storage/mvcc/commit.js";
import { Store, type StoreOptions } from "../storage/store.js";
import { changeSchema, checkSchema, hasSchema, type SchemaChange } from "./schema-change.js";
import { localSequencer, type Sequencer } from "./sequencer.js";

/** An open database: its store, and the way that writes take to it. */
export class Engine {
  readonly store: Store;
  sequencer: Sequencer;
  readonly #listeners = new Set<() => void>();

  /** With a `schema`, makes the database if there is none, and applies the schema. */
  static async open(
    folder: string,
    schema?: SchemaChange,
    options?: Omit<StoreOptions, "create">,
  ): Promise<Engine> {
    // A schema with mistakes must not leave a new folder behind.
    if (schema) checkSchema(schema.files);
    const engine = new Engine(
      await Store.open(folder, { ...options, create: schema !== undefined }),
    );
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
    this.notifyCommit();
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

  notifyCommit(): void {
    for (const listener of this.#listeners) listener();
  }

  close(): Promise<void> {
    return this.store.close();
  }
}
