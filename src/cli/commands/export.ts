import { once } from "node:events";
import { existsSync, statSync } from "node:fs";
import { join } from "node:path";
import type { Collection } from "../../model/model.js";
import type { Snapshot } from "../../storage/mvcc/snapshot.js";
import { collectionNamed } from "../../transfer/coerce/matching.js";
import { exportFiles, exportText, FORMATS, type Format } from "../../transfer/export.js";
import { refuse, SortieError } from "../../values/errors.js";
import { withEngine } from "../engine.js";
import { type DatabaseFlags, defineCommand, flag } from "../flags/common.js";
import { formatCount } from "../summary.js";

interface Flags extends DatabaseFlags {
  readonly format?: Format;
  readonly out?: string;
}

const SIGNALS = ["SIGINT", "SIGTERM"];
const OTHER_FORMAT = /\.(?:tsv|tab|xlsx?|gz|zip|graphql)$/i;

async function writeFiles(
  snapshot: Snapshot,
  paths: ReadonlyMap<Collection, string>,
  format: Format,
): Promise<void> {
  const stopper = new AbortController();
  const stop = (): void =>
    stopper.abort(new SortieError("UNAVAILABLE", "The export was stopped. No file was written."));
  for (const signal of SIGNALS) process.on(signal, stop);
  try {
    await exportFiles(snapshot, paths, format, stopper.signal);
  } finally {
    for (const signal of SIGNALS) process.off(signal, stop);
  }
  for (const [collection, path] of paths) {
    console.error(`${path}: ${formatCount(snapshot.stateOf(collection).count, "document")}`);
  }
}

export const command = defineCommand(
  "export",
  "write one state of the documents, in a form that import reads back",
  [
    flag("--format <format>", "jsonl, unless --out ends with .csv").choices(FORMATS),
    flag(
      "--out <path>",
      'a file for one collection (default: standard output), or a folder for all (default: "export")',
    ),
  ],
)
  .argument("[collection]", "the one collection to export")
  .action((name: string | undefined, { out, ...flags }: Flags) =>
    withEngine(flags, async (engine) => {
      const format = flags.format ?? (/\.csv$/i.test(out ?? "") ? "csv" : "jsonl");
      // Closing the engine releases it.
      const snapshot = engine.store.snapshot();
      const one = name === undefined ? undefined : collectionNamed(snapshot.model, name);
      if (one && (out === undefined || out === "-")) {
        for (const piece of exportText(snapshot, one, format)) {
          if (!process.stdout.write(piece)) await once(process.stdout, "drain");
        }
        return;
      }
      const path = out ?? "export";
      const isFolder =
        !one || /[\\/]$/.test(path) || (existsSync(path) && statSync(path).isDirectory());
      if (!isFolder && OTHER_FORMAT.test(path)) {
        refuse(
          `An export is plain CSV or JSON Lines, which ${path} would not suggest. End the name with .csv or .jsonl.`,
        );
      }
      const fileOf = ({ plural }: Collection): string =>
        isFolder ? join(path, `${plural}.${format}`) : path;
      const collections = one ? [one] : snapshot.model.collections;
      await writeFiles(
        snapshot,
        new Map(collections.map((collection) => [collection, fileOf(collection)])),
        format,
      );
    }),
  );
