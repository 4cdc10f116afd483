#!/usr/bin/env node
import { readFileSync } from "node:fs";
import { setFlagsFromString } from "node:v8";
import { Command, CommanderError } from "commander";
import { SortieError } from "../values/errors.js";

/** Each has a file of its name in commands/ that exports `command`. */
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
// V8 would take the objects of a long query for lasting ones, and from then on make them in its old space.
// There, each keeps its whole request alive until the next full collection.
setFlagsFromString("--no-allocation-site-pretenuring");

async function main(): Promise<void> {
  const { version, description } = JSON.parse(
    readFileSync(new URL("../../package.json", import.meta.url), "utf8"),
  );
  const program = new Command("sortiedb").description(description).version(version).exitOverride();
  program.showHelpAfterError("Add --help to see how it is called.");
  // A command starts sooner without the modules of the others.
  const called = COMMANDS.filter((name) => name === process.argv[2]);
  for (const name of called.length > 0 ? called : COMMANDS) {
    const { command }: { command: Command } = await import(`./commands/${name}.js`);
    program.addCommand(command.copyInheritedSettings(program));
  }
  await program.parseAsync();
}

// A reader such as `head` may close the pipe once it has enough.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") console.error(`The output could not be written: ${error.message}.`);
  process.exit(error.code === "EPIPE" ? 0 : 1);
});

try {
  await main();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  } else {
    console.error(error instanceof SortieError ? error.message : error);
    process.exitCode = 1;
  }
}
