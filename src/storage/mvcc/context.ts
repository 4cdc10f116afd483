import type { Model } from "../../model/model.js";
import type { SegmentSets } from "../columns/segment-sets.js";
import type { ColumnWriter } from "../columns/writer.js";
import type { Cost } from "../cost.js";
import type { LmdbTransaction } from "../lmdb/tables.js";
import type { DocumentCache } from "./document-cache.js";
import type { State } from "./state.js";

/** What the snapshots of one LMDB transaction share. */
export interface TransactionContext extends LmdbTransaction {
  readonly model: Model;
  readonly state: State;
  readonly cost: Cost;
  readonly segmentSets: SegmentSets;
  /** Only in a commit: its changes to columns, by the collection's number. */
  readonly writers?: Map<number, ColumnWriter>;
  /** Only outside a commit. */
  readonly decoded?: DocumentCache;
  readonly onRelease?: () => void;
}
