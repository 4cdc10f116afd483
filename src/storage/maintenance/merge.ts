/** Finds the next merge. Merges keep segments few, and take the values of expired versions off the disk. */

import type { Collection } from "../../model/model.js";
import { UNICODE_VERSION } from "../../values/text.js";
import type { SegmentInfo } from "../columns/manifest.js";
import { chooseMerge, type Expiry, mergeSegments } from "../columns/merge.js";
import { readTailChange } from "../columns/tail.js";
import { contextOf, storedColumnsOf } from "../mvcc/context.js";
import type { Snapshot } from "../mvcc/snapshot.js";
import { columnInstaller, type MaintenanceJob } from "./job.js";
import { DAY } from "./purge.js";

/** How long an expired row may stay, so that a segment is not rewritten for each one. In microseconds. */
export const GRACE = DAY / 24;

/** `cutoff` is the time up to which changes expire in a collection that keeps no days of history. */
export function nextMerge(snapshot: Snapshot, cutoff: number): MaintenanceJob | undefined {
  if (snapshot.model.layout.unicode !== UNICODE_VERSION) return undefined;
  for (const collection of snapshot.model.collections) {
    const { purged, tail } = snapshot.stateOf(collection);
    const [horizon] = purged;
    const expiry = {
      horizon,
      overdue: Math.min(horizon, cutoff - collection.historyDays * DAY - GRACE),
    };
    const chosen = chooseMerge(
      storedColumnsOf(snapshot, collection).manifest,
      contextOf(snapshot).segmentSets.sizes,
      expiry,
    );
    const isTailOverdue =
      tail > 0 && readTailChange(contextOf(snapshot), collection, 0).time <= expiry.overdue;
    if (chosen.length > 0 || isTailOverdue) return merge(snapshot, collection, chosen, expiry);
  }
  return undefined;
}

/** With no segments chosen, it flushes the tail. */
function* merge(
  snapshot: Snapshot,
  collection: Collection,
  chosen: readonly SegmentInfo[],
  { horizon }: Expiry,
): MaintenanceJob {
  if (chosen.length === 0) return columnInstaller(collection, (writer) => writer.flush());
  const { manifest, segments } = storedColumnsOf(snapshot, collection);
  const inputs = segments.filter(({ info }) => chosen.includes(info));
  const merged = yield* mergeSegments(collection, manifest, inputs, horizon);
  return columnInstaller(collection, (writer) => writer.install(merged));
}
