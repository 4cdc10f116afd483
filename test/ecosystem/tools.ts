import { execFile } from "node:child_process";
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import relayCompiler from "relay-compiler";
import { ROOT, run, serve } from "../support/program.js";

/** Resolves to what a program printed. If it fails, that is the error's message. */
export const exec = (program, args, cwd, env = process.env) =>
  new Promise((resolve, reject) => {
    execFile(program, args, { cwd, env }, (error, stdout) =>
      error ? reject(new Error(`${error.message}\n${stdout}`)) : resolve(stdout),
    );
  });

export function writeFiles(folder, files) {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  return folder;
}

/** A folder from which the clients' packages can be imported. */
export function project(name, files) {
  const folder = join(import.meta.dirname, "generated", name);
  rmSync(folder, { recursive: true, force: true });
  return writeFiles(folder, files);
}

/** Resolves to the compiler's complaints about a folder. */
export function typeErrors(folder, options = {}) {
  const compilerOptions = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    target: "ES2023",
    module: "Preserve",
    ...options,
  };
  writeFiles(folder, { "tsconfig.json": JSON.stringify({ compilerOptions, include: ["**/*"] }) });
  const checked = exec(process.execPath, [join(ROOT, "node_modules/typescript/bin/tsc")], folder);
  return checked.catch(({ message }) => message);
}

/** Compiles the `graphql` tags in a folder, against its `api.graphql`. */
export function compileRelay(folder) {
  const config = { src: ".", schema: "api.graphql", language: "typescript", eagerEsModules: true };
  writeFiles(folder, { "relay.config.json": JSON.stringify(config) });
  return exec(relayCompiler, ["--noWatchman"], folder);
}

/** The demo shop, with its printed API. */
export async function serveDemo() {
  const server = await serve(join(ROOT, "schema"), { args: ["--seed", join(ROOT, "schema/seed")] });
  return { ...server, api: run(["schema", "--db", server.db]).stdout };
}
