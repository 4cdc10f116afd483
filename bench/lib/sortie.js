// SortieDB as a user runs it: the built command, with its default flags.
import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { run, scratch, start } from "./processes.js";

const PROGRAM = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));

/** Runs a command on `db` under a heap of 512 MB. `memory` is its peak in megabytes, less mapped files. */
export async function runSortie(args, db, program = PROGRAM) {
  let memory = 0;
  const watch = (pid) => {
    const [, kilobytes = 0] =
      /^RssAnon:\s+(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, "utf8")) ?? [];
    memory = Math.max(memory, kilobytes / 1024);
  };
  const { seconds } = await run(
    process.execPath,
    ["--max-old-space-size=512", program, ...args, "--db", db],
    {
      watch,
    },
  );
  return { db, seconds, memory, megabytes: (statSync(join(db, "data.mdb")).blocks * 512) / 1e6 };
}

/** Imports generated files into a new database. */
export async function loadSortie({ schema, data }, program) {
  return {
    schema,
    ...(await runSortie(["import", data, "--schema", schema], join(scratch(), "db"), program)),
  };
}

export function serveSortie({ db, schema }, { args = [], node = [], env } = {}) {
  return start(
    process.execPath,
    [...node, PROGRAM, "serve", "--port", "0", "--schema", schema, "--db", db, ...args],
    /Listening on (\S+)\n/,
    { env },
  );
}
