import type { Model } from "../../model/model.js";
import type { ColumnViews } from "../columns/segment-sets.js";
import type { ColumnWriter } from "../columns/writer.js";
import type { Cost } from "../cost.js";
import type { Access } from "../lmdb/tables.js";
import type { DecodedDocuments } from "./document-cache.js";
import type { State } from "./state.js";

/** What the snapshots of one LMDB transaction share. */
export interface TransactionContext extends Access {
  readonly model: Model;
  readonly state: State;
  readonly cost: Cost;
  readonly views: ColumnViews;
  /** Only in a commit: its changes to columns, by the collection's number. */
  readonly writers?: Map<number, ColumnWriter>;
  /** Only outside a commit. */
  readonly decoded?: DecodedDocuments;
  readonly onRelease?: () => void;
}
