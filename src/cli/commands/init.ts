/** `sortiedb init` infers a schema from data files, writes it, and imports the files. */
import { initFiles } from "../../transfer/init.js";
import { withImportEngine } from "../engine.js";
import { defineCommand, flag } from "../flags/common.js";
import { fileFlags, type ImportFlags } from "../flags/import.js";
import { withProgress } from "../progress.js";
import { printSummary } from "../summary.js";

export const command = defineCommand(
  "init",
  "write a schema that is inferred from files, and import them",
  [
    flag("--schema <path>", "the .graphql file to write, or the folder for it").default("schema"),
    ...fileFlags(),
  ],
)
  .argument("<paths...>", "CSV, JSON or JSON Lines files, or folders of them; - is standard input")
  .action(async (paths: string[], flags: ImportFlags) => {
    const summary = await withProgress((onProgress) =>
      initFiles(paths, {
        ...flags,
        nulls: flags.null,
        schemaPath: flags.schema,
        onProgress,
        withEngine: (schema, work) => withImportEngine(flags, schema, work),
      }),
    );
    printSummary(summary, flags.skipBad);
    console.log(`Wrote ${summary.schemaFile}. Look it over, then run sortiedb serve.`);
  });
