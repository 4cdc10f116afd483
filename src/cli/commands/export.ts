/** `sortiedb export` writes the documents of one snapshot to files or to standard output. */
import { once } from "node:events";
import { existsSync, statSync } from "node:fs";
import { join } from "node:path";
import type { Collection } from "../../model/model.js";
import type { Snapshot } from "../../storage/mvcc/snapshot.js";
import { requireCollection } from "../../transfer/coerce/matching.js";
import { exportFiles, exportText, FORMATS, type Format } from "../../transfer/export.js";
import { refuse, SortieError } from "../../values/errors.js";
import { withEngine } from "../engine.js";
import { type DatabaseFlags, defineCommand, flag } from "../flags/common.js";
import { formatCount } from "../summary.js";

interface ExportFlags extends DatabaseFlags {
  readonly format?: Format;
  readonly out?: string;
}

const STOP_SIGNALS = ["SIGINT", "SIGTERM"];
/** Extensions that suggest a format that an export cannot have. */
const MISLEADING_EXTENSION = /\.(?:tsv|tab|xlsx?|gz|zip|graphql)$/i;

export const command = defineCommand(
  "export",
  "write one state of the documents, in a form that import reads back",
  [
    flag("--format <format>", "jsonl, unless --out ends with .csv").choices(FORMATS),
    flag(
      "--out <path>",
      "a file for one collection (default: standard output), " +
        'or a folder for all (default: "export")',
    ),
  ],
)
  .argument("[collection]", "the one collection to export")
  .action((name: string | undefined, flags: ExportFlags) =>
    withEngine(flags, async (engine) => {
      const { out } = flags;
      const format = flags.format ?? (/\.csv$/i.test(out ?? "") ? "csv" : "jsonl");
      // Closing the engine releases the snapshot.
      const snapshot = engine.store.snapshot();
      const collection = name === undefined ? undefined : requireCollection(snapshot.model, name);
      if (collection && (out === undefined || out === "-")) {
        await writeToStdout(exportText(snapshot, collection, format));
      } else {
        const paths = outputPaths(snapshot, collection, out ?? "export", format);
        await writeFiles(snapshot, paths, format);
      }
    }),
  );

async function writeToStdout(chunks: Iterable<string>): Promise<void> {
  for (const chunk of chunks) {
    const hasRoom = process.stdout.write(chunk);
    if (!hasRoom) await once(process.stdout, "drain");
  }
}

/**
 * Chooses a file for the `selected` collection, or for every collection if that is undefined. `out`
 * is a folder, unless one collection is selected and `out` does not look like a folder.
 */
function outputPaths(
  { model }: Snapshot,
  selected: Collection | undefined,
  out: string,
  format: Format,
): Map<Collection, string> {
  if (selected && !isFolder(out)) {
    if (MISLEADING_EXTENSION.test(out)) {
      refuse(
        `An export is plain CSV or JSON Lines, which ${out} would not suggest. ` +
          "End the name with .csv or .jsonl.",
      );
    }
    return new Map([[selected, out]]);
  }
  const collections = selected ? [selected] : model.collections;
  return new Map(
    collections.map((collection) => [collection, join(out, `${collection.plural}.${format}`)]),
  );
}

const isFolder = (path: string): boolean =>
  /[\\/]$/.test(path) || (existsSync(path) && statSync(path).isDirectory());

/** Writes the files and prints their counts. SIGINT or SIGTERM aborts, leaving no file. */
async function writeFiles(
  snapshot: Snapshot,
  paths: ReadonlyMap<Collection, string>,
  format: Format,
): Promise<void> {
  const controller = new AbortController();
  function abort(): void {
    const reason = new SortieError("UNAVAILABLE", "The export was stopped. No file was written.");
    controller.abort(reason);
  }
  for (const signal of STOP_SIGNALS) process.on(signal, abort);
  try {
    await exportFiles(snapshot, paths, format, controller.signal);
  } finally {
    for (const signal of STOP_SIGNALS) process.off(signal, abort);
  }
  for (const [collection, path] of paths) {
    console.error(`${path}: ${formatCount(snapshot.stateOf(collection).count, "document")}`);
  }
}
