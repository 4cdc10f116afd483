/**
 * Implements `serve --watch`. It polls the schema files, because file system events do not work
 * everywhere, for example in a container's volume. A change is applied only once two consecutive
 * polls agree, so that a half-saved file is ignored.
 */
import type { SchemaFile } from "../model/model.js";
import { readSchemaFiles } from "../model/sdl/files.js";
import type { Log } from "../server/monitoring/log.js";
import { messageOf } from "../values/errors.js";

/** In milliseconds. */
const POLL_INTERVAL = 200;

/**
 * Calls `apply` whenever the schema at `path` changes, starting from the `applied` files. If the
 * new schema cannot be read or applied, the error is logged once, and the old schema stays. Returns
 * a function that stops watching.
 */
export function watchSchema(
  path: string,
  applied: readonly SchemaFile[],
  log: Log,
  apply: (files: SchemaFile[]) => Promise<unknown>,
): () => void {
  // A poll's outcome is the files as JSON, or the message of the error that reading them gave.
  let handledOutcome = JSON.stringify(applied);
  let previousOutcome = "";

  async function poll(): Promise<void> {
    let files: SchemaFile[] | undefined;
    let outcome: string;
    try {
      files = readSchemaFiles(path);
      outcome = JSON.stringify(files);
    } catch (error) {
      outcome = messageOf(error);
    }
    const isStable = outcome === previousOutcome;
    previousOutcome = outcome;
    if (!isStable || outcome === handledOutcome) return;
    handledOutcome = outcome;
    if (!files) throw new Error(outcome);
    await apply(files);
    log.info("the new schema is applied");
  }

  function logFailure(error: unknown): void {
    const diagnostics = messageOf(error).split("\n");
    log.error({ mistakes: diagnostics }, "the new schema is refused, and the old one stays");
  }

  const timer = setInterval(() => poll().catch(logFailure), POLL_INTERVAL);
  return () => clearInterval(timer);
}
