/** The background work of a long-lived process: building new indexes, and purging history that has expired. */
import { setTimeout as sleep } from "node:timers/promises";
import { type Build, buildStep, buildsOf } from "../storage/maintenance/building.js";
import { hasWaste, purgeStep } from "../storage/maintenance/purge.js";
import { clock } from "../values/time.js";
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
  readonly onProgress?: (builds: readonly Build[]) => void;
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
    const builds = store.read(buildsOf);
    if (building || builds.length > 0) onProgress?.(builds);
    building = builds.length > 0;
    return building && store.write((commit) => buildStep(commit, BUILD_STEP));
  }

  function purge(): Promise<boolean> | boolean {
    // The reader of a process that was killed would keep the file from reusing any page.
    store.forgetDeadReaders();
    const cutoff = clock() - cursorTtl * 1000;
    const due = store.read((snapshot) => hasWaste(snapshot, cutoff));
    return due && store.write((commit) => purgeStep(commit, cutoff, PURGE_STEP));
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

  const running = Promise.all([repeat(build), repeat(purge)]);
  return async () => {
    stopping.abort();
    await running;
  };
}
