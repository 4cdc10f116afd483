/** Applies an entry of the log to this node's copy. Every node does so, the entry's writer too. */
import type { Commit } from "../../storage/mvcc/commit.js";
import { replayWrites } from "../../storage/replication/write-set.js";
import { type LogEntry, positionAfter } from "../log/entry.js";
import { recordsIn } from "../log/records.js";
import { divergedError, requirePosition } from "../membership.js";

/**
 * Replays the entry's commits and stores the position after it, all in one LMDB transaction.
 * Does nothing if another process has applied it already.
 */
export function replay(
  commit: Commit,
  entry: LogEntry,
  parts: Iterable<Buffer> = [entry.body],
): void {
  const applied = requirePosition(commit.snapshot, commit.folder);
  if (applied.position >= entry.end) return;
  if (applied.entry !== entry.previous) throw divergedError(commit.folder);
  replayWrites(commit, recordsIn(parts));
  commit.setAppliedPosition(positionAfter(applied, entry));
}
