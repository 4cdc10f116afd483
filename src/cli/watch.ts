import type { SchemaFile } from "../model/model.js";
import { readSchemaFiles } from "../model/sdl/files.js";
import type { Log } from "../server/monitoring/log.js";
import { messageOf } from "../values/errors.js";

/** In milliseconds. Reading the files works where file events do not, as in a container's volume. */
const INTERVAL = 200;

/** Applies the schema whenever its files change. One that is wrong is logged, and the old API stays. Returns the function that stops this. */
export function watchSchema(
  path: string,
  applied: readonly SchemaFile[],
  log: Log,
  apply: (files: SchemaFile[]) => Promise<unknown>,
): () => void {
  let handled = JSON.stringify(applied);
  let seen = "";

  async function look(): Promise<void> {
    let files: SchemaFile[] | undefined;
    let now: string;
    try {
      files = readSchemaFiles(path);
      now = JSON.stringify(files);
    } catch (error) {
      now = messageOf(error);
    }
    // What is the same twice running is not half saved.
    const settled = now === seen;
    seen = now;
    if (!settled || now === handled) return;
    handled = now;
    if (!files) throw new Error(now);
    await apply(files);
    log.info("the new schema is applied");
  }

  const refused = (error: unknown): void =>
    log.error(
      { diagnostics: messageOf(error).split("\n") },
      "the new schema is refused, and the old one stays",
    );
  const timer = setInterval(() => look().catch(refused), INTERVAL);
  return () => clearInterval(timer);
}
