/** The upgrade of a folder from format 1. That it keeps every answer and cursor is shown in format.test.ts. */
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { open } from "lmdb";
import { expect, test } from "vitest";
import { checkDatabase } from "../../../src/storage/integrity/check.js";
import { Store } from "../../../src/storage/store.js";
import { TINY } from "../../support/database.js";
import { folderWith } from "../../support/folders.js";
import { ROOT, start } from "../../support/program.js";

const oldFolder = () =>
  folderWith({ "data.mdb": readFileSync(join(ROOT, "test/fixtures/format-1/data.mdb")) });

/** The tables of format 1, as a process of that format would read them. */
async function rawContentOf(folder) {
  const root = open({ path: join(folder, "data.mdb"), noSubdir: true });
  const meta = Object.fromEntries(
    root
      .openDB("meta", { encoding: "string" })
      .getRange()
      .map(({ key, value }) => [key, value]),
  );
  const tables = ["documents", "entries", "history", "changes"].map((name) => {
    const records = root.openDB(name, { encoding: "binary", keyEncoding: "binary" }).getRange();
    return Array.from(
      records,
      ({ key, value }) => `${key.toString("hex")} ${value.toString("hex")}`,
    );
  });
  await root.close();
  return { meta, tables };
}

test("a kill at any step leaves format 1 as it was, and the next start upgrades it", async () => {
  const folder = oldFolder();
  const before = await rawContentOf(folder);
  const killAt = (step) => `const { Store } = await import("./dist/storage/store.js");
    let steps = 0;
    const onUpgrade = () => ++steps === ${step} && process.kill(process.pid, "SIGKILL");
    await Store.open(process.argv[1], { create: false, sizes: ${JSON.stringify(TINY)}, onUpgrade });`;
  let kills = 0;
  while (
    spawnSync(process.execPath, ["--input-type=module", "-e", killAt(kills + 1), folder], {
      cwd: ROOT,
    }).signal
  ) {
    kills++;
    expect(await rawContentOf(folder)).toEqual(before);
  }
  expect(kills).toBeGreaterThanOrEqual(7);

  const steps = [];
  const store = await Store.open(folder, {
    create: false,
    onUpgrade: ({ step }) => steps.push(step),
  });
  expect([steps, store.read(checkDatabase)]).toEqual([[], { damage: [], warnings: [] }]);
  await store.close();
  // Format 1 reads `state` at the start of every snapshot and commit, and refuses to go on without it.
  const { meta, tables } = await rawContentOf(folder);
  expect([meta.format, meta.state]).toEqual(["2", undefined]);
  expect(tables[3]).toEqual(before.tables[3]);
});

test("of several processes that start at once, one upgrades, and shows its progress", async () => {
  const folder = oldFolder();
  const runs = [1, 2, 3].map(() => start(["check", "--db", folder]));
  expect(await Promise.all(runs.map(({ exited }) => exited))).toEqual([0, 0, 0]);
  const told = runs.map(({ output }) => output.stderr).filter(Boolean);
  expect(told).toEqual([
    expect.stringMatching(/^Upgrading the documents to format 2\n[\s\S]*Indexing Sample\n/),
  ]);
});

test("a document that cannot be read stops the upgrade, with the way to find it", async () => {
  const folder = oldFolder();
  const root = open({ path: join(folder, "data.mdb"), noSubdir: true });
  const documents = root.openDB("documents", { encoding: "binary", keyEncoding: "binary" });
  const [{ key, value }] = documents.getRange({ limit: 1 });
  documents.putSync(key, value.subarray(0, -2));
  await root.close();
  const before = await rawContentOf(folder);
  await expect(Store.open(folder, { create: false })).rejects.toThrow(
    /could not be upgraded.*run sortiedb check/,
  );
  expect(await rawContentOf(folder)).toEqual(before);
});
