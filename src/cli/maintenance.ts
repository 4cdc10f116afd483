import { setTimeout as sleep } from "node:timers/promises";
import { ADMIN } from "../access/caller.js";
import type { Engine } from "../database/engine.js";
import { startMaintenance } from "../database/maintenance.js";
import { DEFAULT_SETTINGS, Session } from "../database/session.js";
import type { Log } from "../server/monitoring/log.js";
import { findDuplicates } from "../storage/integrity/duplicates.js";
import { type IndexBuild, pendingBuilds } from "../storage/maintenance/build-index.js";
import type { OnProgress } from "../storage/progress.js";
import { messageOf } from "../values/errors.js";

/** Subscribers in other processes need a moment to read a change before it is purged. */
const LEAST_TTL = 1000;
/** In milliseconds. */
const PAUSE_BETWEEN_LINES = 2000;
const LOOK_INTERVAL = 250;

/** Runs a server's background work, and logs how it goes. Returns the function that stops it. */
export function runMaintenance(engine: Engine, cursorTtl: number, log: Log): () => Promise<void> {
  let quietUntil = 0;
  function isDue(): boolean {
    if (performance.now() < quietUntil) return false;
    quietUntil = performance.now() + PAUSE_BETWEEN_LINES;
    return true;
  }
  function onProgress([build, ...waiting]: readonly IndexBuild[]): void {
    if (!build) {
      log.info("all indexes are ready");
    } else if (isDue()) {
      const { collection, index, done, total } = build;
      log.info(
        {
          collection: collection.name,
          index: index.names[0],
          done,
          total,
          waiting: waiting.length,
        },
        "building an index",
      );
    }
  }
  function onError(error: unknown): void {
    if (isDue()) {
      log.error({ cause: messageOf(error) }, "background work failed, and will be tried again");
    }
  }
  const stopMaintenance = startMaintenance(engine, {
    cursorTtl: Math.max(cursorTtl, LEAST_TTL),
    onProgress,
    onError,
  });
  const stopping = new AbortController();
  const searching = warnOfDuplicates(engine, log, onError, stopping.signal);
  return async () => {
    stopping.abort();
    await Promise.all([stopMaintenance(), searching]);
  };
}

/** Searches once for each schema, when its indexes are ready and only their keys need be read. It gives way to requests. */
async function warnOfDuplicates(
  engine: Engine,
  log: Log,
  onError: (error: unknown) => void,
  signal: AbortSignal,
): Promise<void> {
  for (
    let searched = "";
    !signal.aborted;
    await sleep(LOOK_INTERVAL, undefined, { signal }).catch(() => {})
  ) {
    const session = new Session(engine, ADMIN, DEFAULT_SETTINGS, () => signal.aborted);
    try {
      const { snapshot } = session.reader;
      if (snapshot.schemaDigest === searched || pendingBuilds(snapshot).length > 0) continue;
      searched = snapshot.schemaDigest;
      for (const warning of await session.run(findDuplicates(snapshot))) log.warn(warning);
    } catch (error) {
      if (!signal.aborted) onError(error);
    } finally {
      session.close();
    }
  }
}

/** Logs each step of an upgrade when it starts, and every few seconds after that. */
export function logUpgrade(log: Log): OnProgress {
  let shown = { step: "", at: 0 };
  return ({ step, share = 0 }) => {
    if (step === shown.step && performance.now() - shown.at < PAUSE_BETWEEN_LINES) return;
    shown = { step, at: performance.now() };
    log.info({ step, percent: Math.floor(100 * Math.min(share, 1)) }, "upgrading the database");
  };
}
