/** The background work of a long-lived process: building new indexes, and purging history that has expired. */
import { setTimeout as sleep } from "node:timers/promises";
import { type Build, buildStep, buildsOf } from "../storage/building.js";
import { hasWaste, purgeStep } from "../storage/purge.js";
import { clock } from "../values/time.js";
import type { Engine } from "./engine.js";

/** Each step holds the write lock for a few milliseconds, so writes go on between steps. */
const BUILD_STEP = 2000;
const PURGE_STEP = 1000;
/** How often an idle database is looked at, in milliseconds. */
const INTERVAL = 500;

export const DEFAULT_CURSOR_TTL = 15 * 60_000;

export interface UpkeepOptions {
  /** How long a replaced state stays readable beyond its collection's `historyDays`, in milliseconds. */
  readonly cursorTtl: number;
  /** Called before each step of a build, and with none once the last has ended. */
  readonly onProgress?: (builds: readonly Build[]) => void;
  /** The work is tried again later. */
  readonly onError?: (error: unknown) => void;
}

/** Starts the work. Returns the function that stops it. It keeps no process alive while it has nothing to do. */
export function startUpkeep(engine: Engine, { cursorTtl, onProgress, onError }: UpkeepOptions): () => Promise<void> {
  const { store } = engine;
  const stopping = new AbortController();
  let building = false;

  /** Whether there was anything to do. */
  async function step(): Promise<boolean> {
    const cutoff = clock() - cursorTtl * 1000;
    const [builds, waste] = store.read((snapshot) => [buildsOf(snapshot), hasWaste(snapshot, cutoff)] as const);
    if (building || builds.length > 0) onProgress?.(builds);
    building = builds.length > 0;
    if (building) await store.write((commit) => buildStep(commit, BUILD_STEP));
    if (waste) await store.write((commit) => purgeStep(commit, cutoff, PURGE_STEP));
    return building || waste;
  }

  async function loop(): Promise<void> {
    const { signal } = stopping;
    while (!signal.aborted) {
      const busy = await step().catch((error) => onError?.(error));
      if (!busy) await sleep(INTERVAL, undefined, { signal, ref: false }).catch(() => {});
    }
  }

  const running = loop();
  return () => {
    stopping.abort();
    return running;
  };
}
