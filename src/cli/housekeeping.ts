import type { Engine } from "../database/engine.js";
import { startUpkeep } from "../database/upkeep.js";
import type { Log } from "../server/log.js";
import type { Build } from "../storage/building.js";
import { messageOf } from "../values/errors.js";

/** Subscribers in other processes need a moment to read a change before it is purged. */
const LEAST_TTL = 1000;
/** In milliseconds. */
const PAUSE_BETWEEN_LINES = 2000;

/** Runs a server's background work, and logs how it goes. Returns the function that stops it. */
export function keepHouse(engine: Engine, cursorTtl: number, log: Log): () => Promise<void> {
  let quietUntil = 0;
  function isDue(): boolean {
    if (performance.now() < quietUntil) return false;
    quietUntil = performance.now() + PAUSE_BETWEEN_LINES;
    return true;
  }
  function onProgress([build, ...waiting]: readonly Build[]): void {
    if (!build) log.info("all indexes are ready");
    else if (isDue()) {
      const { collection, index, done, total } = build;
      log.info(
        { collection: collection.name, index: index.names[0], done, total, waiting: waiting.length },
        "building an index",
      );
    }
  }
  function onError(error: unknown): void {
    if (isDue()) log.error({ cause: messageOf(error) }, "background work failed, and will be tried again");
  }
  return startUpkeep(engine, { cursorTtl: Math.max(cursorTtl, LEAST_TTL), onProgress, onError });
}
