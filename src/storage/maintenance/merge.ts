/**
 * Schedules the merges of column segments, which keep segments few and take the values of expired
 * versions off the disk. columns/merge.ts has the policy and the merge itself.
 */

import { hasCurrentUnicode } from "../../model/indexes.js";
import type { Collection } from "../../model/model.js";
import type { SegmentInfo } from "../columns/manifest.js";
import { chooseMerge, mergeSegments } from "../columns/merge.js";
import { readTailChange } from "../columns/tail.js";
import { contextOf, storedColumnsOf } from "../mvcc/context.js";
import type { Snapshot } from "../mvcc/snapshot.js";
import { columnInstaller, type MaintenanceJob } from "./job.js";
import { DAY, expiryTimeOf } from "./purge.js";

/** The microseconds for which an expired row may stay, so that one rewrite can remove many. */
export const GRACE = DAY / 24;

/**
 * Returns a job that merges segments or flushes an overdue tail, or undefined if none is needed.
 * `cutoff` is as for `expiryTimeOf`.
 */
export function nextMerge(snapshot: Snapshot, cutoff: number): MaintenanceJob | undefined {
  if (!hasCurrentUnicode(snapshot.model)) return undefined;
  const context = contextOf(snapshot);
  for (const collection of snapshot.model.collections) {
    const { purged, tail } = snapshot.stateOf(collection);
    const [horizon] = purged;
    const overdue = Math.min(horizon, expiryTimeOf(collection, cutoff) - GRACE);
    const { manifest } = storedColumnsOf(snapshot, collection);
    const chosen = chooseMerge(manifest, context.segmentSets.sizes, { horizon, overdue });
    // A merge can remove only the rows of segments, so an old tail must be flushed first.
    const isTailOverdue = tail > 0 && readTailChange(context, collection, 0).time <= overdue;
    if (chosen.length > 0 || isTailOverdue) return merge(snapshot, collection, chosen, horizon);
  }
  return undefined;
}

/** Merges the chosen segments, less the rows ended by `horizon`. With none, it flushes the tail. */
function* merge(
  snapshot: Snapshot,
  collection: Collection,
  chosen: readonly SegmentInfo[],
  horizon: number,
): MaintenanceJob {
  if (chosen.length === 0) return columnInstaller(collection, (writer) => writer.flush());
  const { manifest, segments } = storedColumnsOf(snapshot, collection);
  const inputs = segments.filter(({ info }) => chosen.includes(info));
  const merged = yield* mergeSegments(collection, manifest, inputs, horizon);
  return columnInstaller(collection, (writer) => writer.install(merged));
}
