/** The files of each fixture were written when its format was new. They are never regenerated: the code must go on reading them. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { restore } from "../../src/storage/backup/backup.js";
import { folderWith } from "../support/folders.js";
import { findingsOf, openChecked, purge, recordsIn } from "../support/maintenance.js";

const fixture = (format, name) =>
  fileURLToPath(new URL(`../fixtures/format-${format}/${name}`, import.meta.url));

const copied = (format) => folderWith({ "data.mdb": readFileSync(fixture(format, "data.mdb")) });

async function restored(format) {
  const folder = join(folderWith(), "db");
  await restore(fixture(format, "backup"), folder);
  return folder;
}

test.each([
  ["data file", 1, copied],
  ["backup", 1, restored],
  ["data file", 2, copied],
  ["backup", 2, restored],
])(
  "a %s in format %i gives its documents, its history and the pages after its cursors",
  async (_, format, makeFolder) => {
    const answers = readFileSync(fixture(format, "answers.jsonl"), "utf8")
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    const schema = readFileSync(fixture(format, "schema.graphql"), "utf8");
    const db = await openChecked(schema, {}, { folder: await makeFolder(format) });
    expect(findingsOf(db)).toEqual({ damage: [], warnings: [] });
    await db.buildIndexes();
    expect(answers.length).toBeGreaterThanOrEqual(19);
    for (const { query, data } of answers) expect(await db.data(query), query).toEqual(data);

    await db.ask(
      "mutation { deleteSamples(where: {id: {isNull: false}}) deleteShelf(id: 1) { id } }",
    );
    await purge(db, Number.MAX_SAFE_INTEGER);
    for (const table of ["documents", "entries", "history", "changes"]) {
      expect(recordsIn(db, table)).toEqual([]);
    }
    // A manifest for each collection is left.
    expect(recordsIn(db, "columns")).toHaveLength(2);
  },
);
