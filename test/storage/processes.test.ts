/** What takes more than one process: the commands beside a server, and servers beside each other. */
import { spawnSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { contextOf } from "../../src/storage/mvcc/context.js";
import { openWith } from "../support/database.js";
import { folderWith } from "../support/folders.js";
import { findingsOf } from "../support/maintenance.js";
import { ROOT, run, serve, start } from "../support/program.js";

const SCHEMA = `type Row @collection @index(name: "all") @index(name: "byN", values: ["n"]) { n: Int @index  v: String }`;
const SOON = { timeout: 10_000 };

let [db, server] = [];
beforeAll(async () => {
  db = await openWith(SCHEMA, {
    Row: [1, 2, 3].map((id) => ({ id, n: id, v: id < 3 ? "same" : null })),
  });
  server = await serve(SCHEMA, { db: db.folder, args: ["--cursor-ttl", "1s"] });
});

test("indexes prints a row for each name, and says which are building", async () => {
  const own = await openWith(SCHEMA, {
    Row: [
      { id: 1, n: 1 },
      { id: 2, n: 2 },
    ],
  });
  await own.change(SCHEMA.replace("String", "String @index"));
  expect(run(["indexes", "--db", own.folder]).stdout.split("\n")).toEqual([
    "collection  name  state     entries  bytes",
    "Row         all   ready           2      0",
    "Row         n     ready           2     26",
    "Row         byN   ready           2     26",
    "Row         v     building        0      0",
    "",
  ]);
  const [, row] = JSON.parse(run(["indexes", "--json", "--db", own.folder]).stdout);
  expect(row).toEqual({ collection: "Row", name: "n", state: "ready", entries: 2, bytes: 26 });
});

test("an idle server purges a state once it has expired, and not before", async () => {
  const { readAt } = await server.ask("{ rows { readAt } }");
  const { _ts } = await server.ask("mutation { updateRow(id: 3, set: {n: 4}) { _ts } }");
  const codeOfPast = async () =>
    (await db.send(`{ row(id: 3, at: "${readAt}") { n } }`)).errors?.[0].extensions.code;
  await expect.poll(codeOfPast, { timeout: 11_000 }).toBe("HISTORY_EXPIRED");
  expect(Date.now()).toBeGreaterThanOrEqual(Date.parse(_ts) + 1000);
});

test("check, backup and restore work while the server writes", async () => {
  const [file, copy] = [join(folderWith(), "backup"), join(folderWith(), "db")];
  const commands = [["check"], ["backup", file]].map((args) => start([...args, "--db", db.folder]));
  while (commands.some(({ child }) => child.exitCode === null)) {
    await server.ask("mutation { updateRow(id: 3, increment: {n: 1}) { id } }");
  }
  expect(await Promise.all(commands.map(({ exited }) => exited))).toEqual([0, 0]);
  expect(commands[0].output.stdout).toBe("No damage: 3 documents in 1 collection, with 1 index.\n");
  const [, time] = /^Backed up the state of (\S+) to /.exec(commands[1].output.stdout);
  expect(run(["restore", file, "--db", copy])).toMatchObject({
    status: 0,
    stdout: `Restored the state of ${time} into ${copy}.\n`,
  });

  const data = join(copy, "data.mdb");
  writeFileSync(data, readFileSync(data, "latin1").replaceAll('"count":3', '"count":4'), "latin1");
  expect(run(["check", "--db", copy])).toMatchObject({
    status: 1,
    stdout: "The count of Row is 4, but its documents number 3.\n",
    stderr: `The database in ${copy} is damaged in 1 place. Restore a backup into a new folder.\n`,
  });
});

test("a server picks up another process's schema change: its API, its constraint and its index", async () => {
  await db.change(SCHEMA.replace("v: String", 'w: String @unique @renamed(from: "v")'));
  expect(await server.refusal('mutation { createRow(input: {w: "same"}) { id } }')).toMatch(
    /^NOT_UNIQUE/,
  );
  const indexes = async () =>
    (await server.ask('{ rows(where: {w: {eq: "a"}}) { explain { indexes } } }')).explain.indexes;
  await expect.poll(indexes, SOON).toHaveLength(1);
  expect(run(["check", "--db", db.folder])).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^Warning: Row "1" and Row "2" both have w "same".*\nNo damage/),
  });
});

test("a write that was prepared under the old schema keeps the new one's indexes", async () => {
  const own = await openWith(SCHEMA);
  const change = own.change(SCHEMA.replace("String", "String @index"));
  await Promise.all([change, own.ask('mutation { createRow(input: {v: "a"}) { v } }')]);
  expect(findingsOf(own).damage).toEqual([]);
  expect(await own.ask('{ rows(where: {v: {eq: "a"}}) { totalCount } }')).toEqual({
    totalCount: 1,
  });
});

test("a server frees the reader of a process that was killed", async () => {
  const script = `const { Store } = await import("./dist/storage/store.js");
    const { contextOf } = await import("./dist/storage/mvcc/context.js");
    const snapshot = (await Store.open(process.argv[1], { create: false })).snapshot();
    console.log(contextOf(snapshot).tables.root.readerList());
    process.kill(process.pid, "SIGKILL");`;
  const { pid, stdout } = spawnSync(
    process.execPath,
    ["--input-type=module", "-e", script, db.folder],
    { cwd: ROOT },
  );
  const slot = new RegExp(`^ *${pid} `, "m");
  expect(String(stdout)).toMatch(slot);
  await expect
    .poll(
      () => db.engine.store.read((snapshot) => contextOf(snapshot).tables.root.readerList()),
      SOON,
    )
    .not.toMatch(slot);
});
