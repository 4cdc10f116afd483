import type { Collection, Document } from "../../model/model.js";
import type { Row } from "../../query/execute/row.js";
import { type ReadFilters, SnapshotReader } from "../../query/execute/snapshot-reader.js";
import type { Snapshot } from "../../storage/mvcc/snapshot.js";
import type { Key } from "../../values/keys.js";
import type { Budget } from "./budget.js";

/** Documents are fetched when their fields are asked for, outside any task, so each fetch answers to the budget itself. */
export class BudgetedReader extends SnapshotReader {
  readonly budget: Budget;

  constructor(budget: Budget, snapshot: Snapshot, visibility: ReadFilters | undefined) {
    super(snapshot, visibility);
    this.budget = budget;
  }

  override document(collection: Collection, id: Key, kept: boolean): Document | undefined {
    this.budget.checkPeriodically();
    return super.document(collection, id, kept);
  }

  override row(collection: Collection, id: Key, kept?: boolean): Row | undefined {
    this.budget.checkPeriodically();
    return super.row(collection, id, kept);
  }
}
