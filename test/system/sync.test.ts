/** Killing a process cannot show that a commit reached the disk, but the order of its system calls can. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { folderWith } from "../support/folders.js";
import { serve, start } from "../support/program.js";

const SCHEMA = "type Row @collection { n: Int @index }";
const CALLS = "openat,write,writev,pwrite64,pwritev,fsync,fdatasync,link,linkat";

function tracer() {
  const file = join(folderWith(), "trace");
  // With -D the traced program stays the child. With -z a call is one line, written when it returns.
  const prefix = ["strace", "-D", "-f", "-y", "-z", "-e", `trace=${CALLS}`, "-o", file];
  return { prefix, lines: () => readFileSync(file, "utf8").split("\n") };
}

test("a commit's pages are synced, then its meta page is written through, and only then is it answered", async () => {
  const { prefix, lines } = tracer();
  const server = await serve(SCHEMA, { prefix });
  for (const n of [1, 2, 3]) await server.ask(`mutation { createRow(input: {n: ${n}}) { id } }`);
  await server.stop();

  const [, through] = /data\.mdb".*O_DSYNC.* = (\d+)</.exec(lines().join("\n"));
  const events = lines().map((line) => {
    if (line.includes("Listening on")) return "|";
    if (line.includes("HTTP/1.1 200")) return "reply;";
    const [, call, descriptor] = /(\w+)\((\d+)<[^>]*data\.mdb>/.exec(line) ?? [];
    if (!call) return "";
    if (call.endsWith("sync")) return "sync ";
    return descriptor === through ? "meta " : "pages ";
  });
  expect(events.join("").split("|")[1]).toMatch(/^((pages )+sync meta reply;){3}$/);
});

test("a backup is synced before it has its name, and its name before it is reported", async () => {
  const server = await serve(SCHEMA);
  const [{ prefix, lines }, folder] = [tracer(), folderWith()];
  expect(await start(["backup", join(folder, "file"), "--db", server.db], { prefix }).exited).toBe(
    0,
  );
  const calls = lines().flatMap((line) =>
    line.includes(folder) || line.includes("Backed up") ? /(\w+?)(?:at|v)?\(/.exec(line)[1] : [],
  );
  expect(calls.filter((call) => call !== "open").join(" ")).toMatch(
    /^(write )+fsync link fsync write$/,
  );
});
