/** The files in the fixture were written by the first release. They are never regenerated: the code must go on reading them. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { restore } from "../../src/storage/backup/backup.js";
import { folderWith } from "../support/folders.js";
import { findingsOf, openChecked, purge, recordsIn } from "../support/upkeep.js";

const fixture = (name) => fileURLToPath(new URL(`../fixtures/format-1/${name}`, import.meta.url));
const SCHEMA = readFileSync(fixture("schema.graphql"), "utf8");
const ANSWERS = readFileSync(fixture("answers.jsonl"), "utf8")
  .trim()
  .split("\n")
  .map((line) => JSON.parse(line));

async function restored() {
  const folder = join(folderWith(), "db");
  await restore(fixture("backup"), folder);
  return folder;
}

test.each([
  ["data file", () => folderWith({ "data.mdb": readFileSync(fixture("data.mdb")) })],
  ["backup", restored],
])("a %s in format 1 gives its documents, its history and the pages after its cursors", async (_, makeFolder) => {
  const db = await openChecked(SCHEMA, {}, { folder: await makeFolder() });
  expect(findingsOf(db)).toEqual({ damage: [], warnings: [] });
  await db.buildIndexes();
  expect(ANSWERS).toHaveLength(19);
  for (const { query, data } of ANSWERS) expect(await db.data(query), query).toEqual(data);

  await db.ask("mutation { deleteSamples(where: {id: {isNull: false}}) deleteShelf(id: 1) { id } }");
  await purge(db, Number.MAX_SAFE_INTEGER);
  for (const table of ["documents", "entries", "history", "changes"]) expect(recordsIn(db, table)).toEqual([]);
});
