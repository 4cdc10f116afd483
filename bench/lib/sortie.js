// SortieDB as a user runs it: the built command, with its default flags.
import { statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { run, scratch, start } from "./processes.js";

const PROGRAM = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));

/** Imports the files of `writeProducts` into a new database, under a heap of 512 MB. */
export async function loadSortie({ schema, data }) {
  const db = join(scratch(), "db");
  const { seconds } = await run(process.execPath, [
    "--max-old-space-size=512",
    PROGRAM,
    "import",
    data,
    "--schema",
    schema,
    "--db",
    db,
  ]);
  return { db, schema, seconds, megabytes: (statSync(join(db, "data.mdb")).blocks * 512) / 1e6 };
}

export function serveSortie({ db, schema }, { args = [], node = [], env } = {}) {
  return start(
    process.execPath,
    [...node, PROGRAM, "serve", "--port", "0", "--schema", schema, "--db", db, ...args],
    /Listening on (\S+)\n/,
    { env },
  );
}
