/**
 * The state is the database's root record, which a transaction reads first and a commit rewrites
 * last. It is stored as JSON, so the property names in this file are part of the storage format.
 * All times are microseconds since 1970.
 */
import type { Key } from "../../values/keys.js";
import type { ColumnState } from "../columns/manifest.js";

export interface State {
  /** A digest of the stored catalog. Empty until there is one. */
  catalog: string;
  /** Every state from this time on meets the catalog's constraints. */
  catalogAt: number;
  /** The time of the last commit. */
  time: number;
  /** The last generated id, in any collection. */
  lastId: number;
  /** By the collection's number. */
  collections: Record<number, CollectionState>;
  /** The B-trees, by the index's number. */
  indexes: Record<number, IndexState>;
  /** The numbers of dropped collections and indexes whose keys are still to be deleted. */
  dropped: number[];
  /** Set in a node's copy of a cluster's database, which only the cluster's log may change. */
  cluster?: AppliedPosition;
}

/** How far a node's copy has applied its cluster's log. */
export interface AppliedPosition {
  /** The cluster's id. */
  readonly id: string;
  readonly position: number;
  /** The id of the log entry that ends at `position`. */
  readonly entry: string;
}

export interface CollectionState extends ColumnState {
  /** The number of live documents. */
  count: number;
  /** The time of the last commit that changed a document. */
  changedAt: number;
  /** The last change that was purged. No state before its time can be read. */
  purged: ChangePosition;
}

export type IndexState =
  /** The B-tree is built, and can serve reads at this time or later. */
  | { readyAt: number }
  /**
   * The B-tree is being built in id order, and has covered `done` documents, up to and including
   * the id `after`. Meanwhile, commits maintain the entries of any document that they change.
   */
  | { after: Key; done: number };

/** A position in a collection's change log: a commit's time, and a change's number within it. */
export type ChangePosition = readonly [time: number, number: number];

/**
 * The state's key in `meta`. Format 1 uses `state`, so a process that reads only that format finds
 * no state in an upgraded database, and stops.
 */
export const STATE_KEY = "head";

export const NO_COLUMNS: Readonly<ColumnState> = { manifest: 0, tail: 0, tailBytes: 0, mark: 0 };
export const NEW_COLLECTION: Readonly<CollectionState> = {
  count: 0,
  changedAt: 0,
  purged: [0, 0],
  ...NO_COLUMNS,
};

/** The state of a new database. */
export const EMPTY_STATE: State = {
  catalog: "",
  catalogAt: 0,
  time: 0,
  lastId: 0,
  collections: {},
  indexes: {},
  dropped: [],
};

/** Parses and validates a stored state. Returns undefined if it is corrupt. */
export function parseState(json: string): State | undefined {
  try {
    const state: State = JSON.parse(json);
    // Format 1 does not say when its schema last changed.
    state.catalogAt ??= state.time;
    const isValid =
      typeof state.catalog === "string" && integersIn(state).every(Number.isSafeInteger);
    return isValid ? state : undefined;
  } catch {
    return undefined;
  }
}

/** Lists every value that should be an integer. It may throw if the state has the wrong shape. */
function integersIn(state: State): number[] {
  const integers = [state.catalogAt, state.time, state.lastId, ...state.dropped];
  if (state.cluster) integers.push(state.cluster.position);
  for (const { count, changedAt, purged, ...columns } of Object.values(state.collections)) {
    integers.push(count, changedAt, purged[0], purged[1], ...Object.values(columns));
  }
  for (const index of Object.values(state.indexes)) {
    integers.push("after" in index ? index.done : index.readyAt);
  }
  return integers;
}
