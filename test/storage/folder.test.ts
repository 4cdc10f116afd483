import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { open } from "lmdb";
import { beforeAll, expect, test } from "vitest";
import { Engine } from "../../src/database/engine.js";
import { verifyPages } from "../../src/storage/folder.js";
import { SortieError } from "../../src/values/errors.js";
import { openWith, schemaFiles } from "../support/database.js";
import { folderWith } from "../support/folders.js";
import { findingsOf } from "../support/maintenance.js";
import { SEED } from "../support/random.js";

const SCHEMA = "type Row @collection { text: String @index }";
const RESTORE = "Restore a backup into a new folder.";

/** The bytes of a sound data file. */
let sound;
beforeAll(async () => {
  const rows = Array.from({ length: 150 }, (_, id) => ({
    id,
    text: `${id}`.repeat(id === 1 ? 9000 : 10),
  }));
  const db = await openWith(SCHEMA, { Row: rows });
  await db.ask('mutation { updateRows(where: {id: {gt: 100}}, set: {text: "new"}) }');
  await db.engine.close();
  sound = readFileSync(join(db.folder, "data.mdb"));
});

async function refusalOf(folder) {
  const error = await Engine.open(folder, { files: schemaFiles(SCHEMA) }).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(SortieError);
  return error.message.replaceAll(folder, "DB");
}

/** A folder whose sound file has been through `edit`, which is given its LMDB root. */
async function edited(edit, folder = folderWith({ "data.mdb": sound })) {
  const root = open({ path: join(folder, "data.mdb"), noSubdir: true });
  edit(root);
  await root.close();
  return folder;
}
const withMeta = (key, change) =>
  edited((root) => {
    const meta = root.openDB("meta", { encoding: "string" });
    meta.putSync(key, change(meta.get(key)));
  });

test.each([
  ["is empty", () => Buffer.alloc(0)],
  ["is not a SortieDB data file", () => Buffer.from("SQLite format 3\0".repeat(1000))],
  ["is not a SortieDB data file", () => Buffer.alloc(sound.length)],
  ["is cut short", () => sound.subarray(0, 200)],
  ["is cut short", () => sound.subarray(0, sound.length >> 1)],
  ["is damaged at page \\d+", () => Buffer.from(sound).fill(0, 2 * sound.readUInt32LE(48))],
])("a data file that %s is refused, and left as it is", async (flaw, content) => {
  const folder = folderWith({ "data.mdb": content() });
  expect(await refusalOf(folder)).toMatch(
    new RegExp(`^DB.data.mdb ${flaw}. Nothing was changed. ${RESTORE}$`),
  );
  expect(readFileSync(join(folder, "data.mdb")).equals(content())).toBe(true);
});

test("a newer format, and another program's LMDB file, are named as such", async () => {
  expect(await refusalOf(await withMeta("format", () => "3"))).toMatch(
    "has format 3, and this SortieDB reads format 2. Upgrade SortieDB.",
  );
  const foreign = await edited((root) => root.putSync("key", "value"), folderWith());
  expect(await refusalOf(foreign)).toMatch("belongs to another program. Name another folder.");
});

test("a lost state, catalog or table is never made anew", async () => {
  for (const change of [(json) => json.slice(1), (json) => json.replace("count", "mount")]) {
    expect(await refusalOf(await withMeta("head", change))).toBe(
      `The database in DB has lost its state. ${RESTORE}`,
    );
  }
  expect(
    await refusalOf(await withMeta("catalog", (json) => json.replace("text", "next"))),
  ).toMatch("has lost its catalog");
  expect(await refusalOf(await edited((root) => root.openDB("entries").dropSync()))).toMatch(
    "has lost its table of entries",
  );
});

test("a folder that holds something else, or has lost its data file, gets no new database", async () => {
  const folder = folderWith({ "notes.txt": "" });
  expect(await refusalOf(folder)).toBe(
    "DB holds other things, such as notes.txt, and no database. Name a new or empty folder.",
  );
  expect(readdirSync(folder)).toEqual(["notes.txt"]);
  expect(await refusalOf(folderWith({ "data.mdb-lock": "" }))).toMatch(
    /^DB.data.mdb is missing\. Restore a backup/,
  );
});

test("a path that cannot be written is refused with the cause", async () => {
  const file = join(folderWith({ file: "" }), "file");
  const blocked = folderWith({ "data.mdb": sound });
  mkdirSync(join(blocked, "data.mdb-lock"));
  for (const path of [file, join(file, "below"), blocked]) {
    expect(await refusalOf(path)).toMatch(
      /^The database folder DB cannot be used: E\w+.*Name a folder that you can write to\.$/,
    );
  }
});

test("a command that needs a database makes none", async () => {
  const folder = folderWith();
  await expect(Engine.open(join(folder, "db"))).rejects.toThrow("There is no database in");
  expect(readdirSync(folder)).toEqual([]);
});

test("garbled pages are refused, reported or harmless, and never end the process", async () => {
  const pageSize = sound.readUInt32LE(48);
  // The start of a page says where all else in it lies.
  const offset = fc.oneof(fc.noBias(fc.nat(60)), fc.noBias(fc.nat(pageSize - 1)));
  const edit = fc.tuple(
    fc.noBias(fc.nat(sound.length / pageSize - 1)),
    offset,
    fc.noBias(fc.nat(255)),
  );
  const outcomes = new Set();
  for (const edits of fc.sample(fc.array(edit, { minLength: 1, maxLength: 3 }), {
    seed: 1 + SEED,
    numRuns: 100,
  })) {
    const bytes = Buffer.from(sound);
    for (const [page, at, byte] of edits) bytes[page * pageSize + at] = byte;
    const folder = folderWith({ "data.mdb": bytes });
    let engine;
    try {
      verifyPages(folder);
      engine = await Engine.open(folder);
      outcomes.add(findingsOf({ engine }).damage.length > 0 ? "reported" : "harmless");
    } catch (error) {
      outcomes.add(error instanceof SortieError ? "refused" : error);
    }
    await engine?.close();
  }
  expect(outcomes).toEqual(new Set(["refused", "reported", "harmless"]));
});
