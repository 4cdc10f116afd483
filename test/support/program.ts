import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { clientOf } from "./client.js";
import { atEnd, folderWith } from "./folders.js";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const PROGRAM = join(ROOT, "dist/cli/main.js");

/** Without the settings of whoever runs the tests. */
const cleanEnv = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !name.startsWith("SORTIEDB_")),
);

/** Runs the built command to its end. */
export function run(args, { env, ...options } = {}) {
  const all = {
    encoding: "utf8",
    cwd: folderWith(),
    maxBuffer: 2 ** 28,
    timeout: 50_000,
    env: { ...cleanEnv, ...env },
    ...options,
  };
  return spawnSync(process.execPath, [PROGRAM, ...args], all);
}

/** Starts the built command. `prefix` is a program to run it under. It is killed when the test file ends. */
export function start(args, { env, cwd = folderWith(), prefix = [] } = {}) {
  const [program, ...rest] = [...prefix, process.execPath, PROGRAM, ...args];
  const child = spawn(program, rest, { cwd, env: { ...cleanEnv, ...env } });
  const output = { stdout: "", stderr: "" };
  for (const name of Object.keys(output)) {
    child[name].on("data", (text) => Object.assign(output, { [name]: output[name] + text }));
  }
  const exited = once(child, "close").then(([code, signal]) => code ?? signal);
  /** Resolves to the exit code, or to the signal that ended it. */
  const stop = (signal = "SIGTERM") => {
    child.kill(signal);
    return exited;
  };
  atEnd(() => stop("SIGKILL"));
  return { child, output, exited, stop };
}

/** Serves `schema`, which is its text or its path, on a free port. */
export async function serve(schema, { db = join(folderWith(), "db"), args = [], ...options } = {}) {
  const path = schema.includes("{")
    ? join(folderWith({ "schema.graphql": schema }), "schema.graphql")
    : schema;
  const server = start(["serve", "--port", "0", "--schema", path, "--db", db, ...args], options);
  const url = await new Promise((resolve, reject) => {
    server.child.stdout.on("data", () => {
      const found = /Listening on (\S+)\n/.exec(server.output.stdout);
      if (found) resolve(found[1]);
    });
    server.exited.then((code) =>
      reject(new Error(`serve ended with ${code}: ${server.output.stderr}`)),
    );
  });
  const post = (body, headers) =>
    fetch(url, {
      method: "POST",
      headers: { "content-type": "application/json", ...headers },
      body: JSON.stringify(body),
    });
  const client = clientOf(async (query, variables, headers) =>
    (await post({ query, variables }, headers)).json(),
  );
  return { ...server, ...client, url, db, schemaPath: path, post };
}
