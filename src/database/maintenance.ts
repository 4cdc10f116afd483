/** The background work of a long-lived process: building new indexes, merging segments, and purging expired history. */

import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import {
  buildBTreeStep,
  type IndexBuild,
  nextColumnBuild,
  pendingBuilds,
} from "../storage/maintenance/build-index.js";
import type { Install, MaintenanceJob } from "../storage/maintenance/job.js";
import { nextMerge } from "../storage/maintenance/merge.js";
import { hasPurgeWork, purgeStep } from "../storage/maintenance/purge.js";
import type { Snapshot } from "../storage/mvcc/snapshot.js";
import { nowMicros } from "../values/time.js";
import type { Engine } from "./engine.js";

/** Each step holds the write lock for a few milliseconds, so writes go on between steps. */
const BUILD_STEP = 2000;
const PURGE_STEP = 1000;
/** How often an idle database is looked at, in milliseconds. */
const INTERVAL = 500;

export const DEFAULT_CURSOR_TTL = 15 * 60_000;

export interface MaintenanceOptions {
  /** How long a replaced state stays readable beyond its collection's `historyDays`, in milliseconds. */
  readonly cursorTtl: number;
  /** Called before each step of a build, and with none once the last has ended. */
  readonly onProgress?: (builds: readonly IndexBuild[]) => void;
  /** Called once for a run of failures. The work is tried again until it succeeds. */
  readonly onError?: (error: unknown) => void;
}

/** Starts the work. Returns the function that stops it. It keeps no process alive while it has nothing to do. */
export function startMaintenance(
  engine: Engine,
  { cursorTtl, onProgress, onError }: MaintenanceOptions,
): () => Promise<void> {
  const { store } = engine;
  const stopping = new AbortController();
  let building = false;

  function build(): Promise<boolean> | boolean {
    const builds = store.read(pendingBuilds);
    if (building || builds.length > 0) onProgress?.(builds);
    building = builds.length > 0;
    if (!building) return false;
    return run(nextColumnBuild).then(
      (ran) => ran || store.write((commit) => buildBTreeStep(commit, BUILD_STEP)),
    );
  }

  /** Runs the job that `find` gives, if any, on a snapshot. Requests are served between its steps. */
  async function run(find: (snapshot: Snapshot) => MaintenanceJob | undefined): Promise<boolean> {
    const snapshot = store.snapshot();
    let step: IteratorResult<unknown, Install> | undefined;
    try {
      const job = find(snapshot);
      for (step = job?.next(); step?.done === false; step = job?.next()) {
        await nextTurn();
        if (stopping.signal.aborted) return false;
      }
    } finally {
      snapshot.release();
    }
    if (step?.done) await store.write(step.value);
    return step !== undefined;
  }

  const cutoff = (): number => nowMicros() - cursorTtl * 1000;
  const merge = (): Promise<boolean> => run((snapshot) => nextMerge(snapshot, cutoff()));

  function purge(): Promise<boolean> | boolean {
    // The reader of a process that was killed would keep the file from reusing any page.
    store.forgetDeadReaders();
    const due = store.read((snapshot) => hasPurgeWork(snapshot, cutoff()));
    return due && store.write((commit) => purgeStep(commit, cutoff(), PURGE_STEP));
  }

  /** `step` says whether to go on at once. */
  async function repeat(step: () => Promise<boolean> | boolean): Promise<void> {
    const { signal } = stopping;
    for (let failing = false; !signal.aborted; ) {
      try {
        while (!signal.aborted && (await step())) failing = false;
        failing = false;
      } catch (error) {
        if (!failing) onError?.(error);
        failing = true;
      }
      await sleep(INTERVAL, undefined, { signal, ref: false }).catch(() => {});
    }
  }

  const running = Promise.all([repeat(build), repeat(merge), repeat(purge)]);
  return async () => {
    stopping.abort();
    await running;
  };
}
