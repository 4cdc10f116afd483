/**
 * The shape of background work on columns. A job computes its result from a snapshot, in short
 * steps and without the write lock, and takes the lock only to install that result.
 */
import type { Collection } from "../../model/model.js";
import type { Task } from "../../runtime/tasks.js";
import type { ColumnWriter } from "../columns/writer.js";
import type { Commit } from "../mvcc/commit.js";
import { columnWriterOf } from "../mvcc/context.js";

/** Stores a job's result. It must allow for the commits that came after the job's snapshot. */
export type Install = (commit: Commit) => void;

/** The reading phase of a job. Its snapshot must stay open until it returns. */
export type MaintenanceJob = Task<Install>;

/** Returns an `Install` that runs `work` on a collection's columns, unless it has been dropped. */
export function columnInstaller(
  { number }: Collection,
  work: (writer: ColumnWriter) => void,
): Install {
  return (commit) => {
    const collection = commit.model.collections.find((candidate) => candidate.number === number);
    if (collection) work(columnWriterOf(commit, collection));
  };
}
