/** What the crash run and the soak share: real servers on loopback, and transfers between accounts whose sum is known. */
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const PROGRAM = fileURLToPath(new URL("../dist/cli/main.js", import.meta.url));
export const OPENING_BALANCE = 1000;

export const range = (length) => Array.from({ length }, (_, at) => at);

/** Gives whole numbers below its argument, the same ones for the same seed. */
export function seeded(seed) {
  let state = seed;
  return (below) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * below);
  };
}

/** Runs `work` with a new folder and a way to serve a database in it. Neither outlasts it. */
export async function inScratch(work) {
  const folder = mkdtempSync(join(tmpdir(), "sortiedb-bench-"));
  const db = join(folder, "db");
  const stops = [];

  async function serve(schema, cursorTtl) {
    const path = join(folder, "schema.graphql");
    writeFileSync(path, schema);
    const args = ["serve", "--port", "0", "--schema", path, "--db", db, "--cursor-ttl", cursorTtl];
    const env = Object.fromEntries(
      Object.entries(process.env).filter(([name]) => !name.startsWith("SORTIEDB_")),
    );
    const child = spawn(process.execPath, [PROGRAM, ...args], { env });
    const closed = once(child, "close");
    const stop = (signal) => {
      child.kill(signal);
      return closed;
    };
    stops.push(stop);
    const url = await new Promise((resolve, reject) => {
      let log = "";
      child.stderr.on("data", (text) => {
        log = (log + text).slice(-10_000);
      });
      child.stdout.on("data", (text) => resolve(/http\S+/.exec(text)?.[0]));
      closed.then(() => reject(new Error(`The server ended: ${log}`)));
    });
    return { pid: child.pid, stop, ask: (query, variables) => ask(url, query, variables) };
  }

  try {
    return await work({ db, serve });
  } finally {
    await Promise.all(stops.map((stop) => stop("SIGKILL")));
    rmSync(folder, { recursive: true, force: true });
  }
}

async function ask(url, query, variables) {
  const headers = { "content-type": "application/json" };
  const response = await fetch(url, {
    method: "POST",
    headers,
    body: JSON.stringify({ query, variables }),
  });
  const { data, errors } = await response.json();
  assert.equal(errors, undefined, JSON.stringify(errors));
  return data;
}

export function openAccounts(server, accounts) {
  const inputs = range(accounts).map((id) => ({ id, balance: OPENING_BALANCE }));
  return server.ask(
    "mutation ($inputs: [AccountCreate!]!) { createAccounts(inputs: $inputs) { id } }",
    { inputs },
  );
}

/** The variables of a transfer between two different accounts. */
export function randomTransfer(random, accounts) {
  const [from, amount] = [random(accounts), 1 + random(50)];
  return { from, to: (from + 1 + random(accounts - 1)) % accounts, amount, debit: -amount };
}
