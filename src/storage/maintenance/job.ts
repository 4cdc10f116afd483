/** Work on columns that reads a snapshot in short steps, and takes the write lock only to store its result. */
import type { Collection } from "../../model/model.js";
import type { Task } from "../../runtime/tasks.js";
import type { ColumnWriter } from "../columns/writer.js";
import type { Commit } from "../mvcc/commit.js";
import { columnWriterOf } from "../mvcc/context.js";

export type Install = (commit: Commit) => void;
export type MaintenanceJob = Task<Install>;

/** Has `work` change the columns of a collection, unless the schema has dropped it since it was read. */
export function columnInstaller(
  { number }: Collection,
  work: (writer: ColumnWriter) => void,
): Install {
  return (commit) => {
    const collection = commit.model.collections.find((candidate) => candidate.number === number);
    if (collection) work(columnWriterOf(commit, collection));
  };
}
