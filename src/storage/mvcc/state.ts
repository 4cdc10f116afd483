import type { Key } from "../../values/keys.js";
import type { ColumnState } from "../columns/manifest.js";

/** The record that every commit rewrites. It is stored as JSON. Times are microseconds since 1970. */
export interface State {
  /** A digest of the stored catalog. Empty until there is one. */
  catalog: string;
  /** Every state from this time on meets the catalog's constraints. */
  catalogAt: number;
  /** The time of the last commit. */
  time: number;
  lastId: number;
  /** By number. */
  collections: Record<number, CollectionState>;
  /** The B-trees, by number. */
  indexes: Record<number, IndexState>;
  /** The numbers of dropped collections and indexes whose keys are still to be deleted. */
  dropped: number[];
  /** Set in a node's copy of a cluster's database, which only the cluster's log may change. */
  cluster?: AppliedPosition;
}

/** A place in the log of the cluster `id`: a position, and the id of the entry that ends there. */
export interface AppliedPosition {
  readonly id: string;
  readonly position: number;
  readonly entry: string;
}

export interface CollectionState extends ColumnState {
  count: number;
  changedAt: number;
  /** The last change that was purged. No state before its time can be read. */
  purged: ChangePosition;
}

export type IndexState =
  /** It serves the states from this time on. */
  | { readyAt: number }
  /** It is being built in id order. Commits keep up the entries of every document meanwhile. */
  | { after: Key; done: number };

/** A place in a collection's change log: a commit's time, and the number of a change within the commit. */
export type ChangePosition = readonly [time: number, number: number];

/** The state's key in `meta`. Format 1 has it under `state`, so a process of that format finds none, and stops. */
export const STATE_KEY = "head";

export const NO_COLUMNS: Readonly<ColumnState> = { manifest: 0, tail: 0, tailBytes: 0, mark: 0 };
export const NEW_COLLECTION: Readonly<CollectionState> = {
  count: 0,
  changedAt: 0,
  purged: [0, 0],
  ...NO_COLUMNS,
};

export const EMPTY_STATE: State = {
  catalog: "",
  catalogAt: 0,
  time: 0,
  lastId: 0,
  collections: {},
  indexes: {},
  dropped: [],
};

/** Undefined if `json` is no state. */
export function parseState(json: string): State | undefined {
  try {
    const state: State = JSON.parse(json);
    // Format 1 does not say when its schema last changed.
    state.catalogAt ??= state.time;
    const { catalog, catalogAt, time, lastId, collections, indexes, dropped, cluster } = state;
    const numbers = [
      ...[catalogAt, time, lastId, ...dropped, cluster ? cluster.position : 0],
      ...Object.values(collections).flatMap(({ count, changedAt, purged, ...columns }) => [
        ...[count, changedAt, purged[0], purged[1]],
        ...Object.values(columns),
      ]),
      ...Object.values(indexes).map((index) => ("after" in index ? index.done : index.readyAt)),
    ];
    return typeof catalog === "string" && numbers.every(Number.isSafeInteger) ? state : undefined;
  } catch {
    return undefined;
  }
}
