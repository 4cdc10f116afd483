#!/usr/bin/env node
/**
 * The `sortiedb` program. It loads and runs the command that is named, and exits with 0 on success,
 * 1 on failure, and 2 if the command line is invalid.
 */
import { readFileSync } from "node:fs";
import { setFlagsFromString } from "node:v8";
import { Command, CommanderError } from "commander";
import { SortieError } from "../values/errors.js";

/** Each is a module in `commands/` that exports `command`. The help lists them in this order. */
const COMMANDS = [
  "serve",
  "init",
  "import",
  "export",
  "query",
  "schema",
  "indexes",
  "check",
  "reindex",
  "backup",
  "restore",
];

// Outside production, graphql-js spends time on checks that only help its developers.
process.env.NODE_ENV ??= "production";
// After one long query, V8 would conclude that such objects are long-lived, and allocate later ones
// in the old generation. There, each keeps its whole request alive until the next full collection.
setFlagsFromString("--no-allocation-site-pretenuring");

async function main(): Promise<void> {
  const packageFile = new URL("../../package.json", import.meta.url);
  const { version, description } = JSON.parse(readFileSync(packageFile, "utf8"));
  const program = new Command("sortiedb").description(description).version(version).exitOverride();
  program.showHelpAfterError("Add --help to see how it is called.");
  // A command starts faster if the modules of the others are not loaded.
  const requested = COMMANDS.find((name) => name === process.argv[2]);
  const toLoad = requested ? [requested] : COMMANDS;
  for (const name of toLoad) {
    const { command }: { command: Command } = await import(`./commands/${name}.js`);
    program.addCommand(command.copyInheritedSettings(program));
  }
  await program.parseAsync();
}

process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  // A reader such as `head` may close the pipe once it has enough, which is not a failure.
  if (error.code === "EPIPE") process.exit(0);
  console.error(`The output could not be written: ${error.message}.`);
  process.exit(1);
});

try {
  await main();
} catch (error) {
  if (error instanceof CommanderError) {
    // Commander has already printed its message. It also throws after --help and --version.
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  } else {
    // An error that is not a `SortieError` is a bug, so it is printed with its stack.
    console.error(error instanceof SortieError ? error.message : error);
    process.exitCode = 1;
  }
}
