/** A flipped bit must never be served, backed up or passed by check. */
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { backUp } from "../../../src/storage/backup/backup.js";
import { contextOf } from "../../../src/storage/mvcc/context.js";
import { openWith, TINY } from "../../support/database.js";
import { folderWith } from "../../support/folders.js";
import { findingsOf, recordsIn } from "../../support/maintenance.js";
import { run } from "../../support/program.js";
import { times } from "../../support/random.js";

const SCHEMA =
  "type Row @collection(historyDays: 1) { name: String @index  n: Int @index  note: String }";
const sizes = { ...TINY, segmentRows: 6 };

let [sound, query, answer] = [];
beforeAll(async () => {
  const rows = times(12, (id) => ({
    id,
    name: `name ${(id * 5) % 7}`,
    n: id % 3,
    note: `NOTE ${id};`,
  }));
  const db = await openWith(SCHEMA, { Row: rows }, { sizes });
  const { readAt } = await db.ask("{ rows { readAt } }");
  for (const id of [0, 7, 8, 3]) {
    await db.ask(`mutation { updateRow(id: ${id}, set: {n: ${9 - id}, note: null}) { id } }`);
  }
  const fields = "totalCount nodes { id name n note } groups(by: [n, name]) { nodes { count } }";
  const args = 'where: {name: {gt: "name 1"}, n: {lt: 9}}, orderBy: [{n: DESC}, {name: ASC}]';
  query = `{ now: rows(${args}) { ${fields} } then: rows(${args}, at: "${readAt}") { ${fields} } }`;
  answer = await db.data(query);
  await db.engine.close();
  sound = readFileSync(join(db.folder, "data.mdb"));
});

const copy = (bytes = sound) => folderWith({ "data.mdb": bytes });

test.each(["documents", "history", "columns"])(
  "a flipped bit in any record of %s",
  async (table) => {
    const records = recordsIn(await openWith(SCHEMA, {}, { folder: copy() }), table);
    let refusals = 0;
    for (const [at, { key, value }] of records.entries()) {
      const folder = copy();
      const writer = await openWith(SCHEMA, {}, { folder });
      const place = (at * 7) % value.length;
      await writer.engine.store.write((commit) =>
        contextOf(commit).tables[table].putSync(key, value.with(place, value[place] ^ 4)),
      );
      await writer.engine.close();

      const db = await openWith(SCHEMA, {}, { folder });
      const { data, errors } = await db.send(query);
      for (const { extensions, message } of errors ?? []) {
        expect(`${extensions.code} ${message}`).toMatch(
          /^UNAVAILABLE (Row "\d+"|The columns? ("\w+" )?of Row) (is|are) damaged/,
        );
      }
      if (errors) refusals++;
      else expect(data).toEqual(answer);
      expect(findingsOf(db).damage).not.toEqual([]);
      const target = folderWith();
      await expect(backUp(db.engine.store, join(target, "backup"))).rejects.toThrow(
        /Row.* does not match its checksum\. No backup/,
      );
      expect(readdirSync(target)).toEqual([]);
      await db.engine.close();
    }
    expect(refusals).toBeGreaterThanOrEqual(records.length / 4);
  },
);

/** The file with a bit flipped wherever `text` stands. */
function flipped(text) {
  const bytes = Buffer.from(sound);
  for (let at = bytes.indexOf(text); at >= 0; at = bytes.indexOf(text, at + 1)) bytes[at + 2] ^= 1;
  return copy(bytes);
}

test("reindex mends a damaged column, with its history", async () => {
  const folder = flipped("name 5\0\x07\x06");
  const failed = run(["query", query, "--db", folder]);
  expect(failed.stdout).toContain('The column \\"name\\" of Row is damaged. Run sortiedb reindex');
  expect(run(["check", "--db", folder])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("The documents are whole, so sortiedb reindex mends it."),
  });
  expect(run(["reindex", "Rows", "--db", folder]).stderr).toContain('Did you mean "Row"?');
  expect(run(["reindex", "--db", folder]).stdout).toBe(
    "Rebuilt the columns of Row from 12 documents.\n",
  );
  expect(run(["check", "--db", folder]).status).toBe(0);
  expect(JSON.parse(run(["query", query, "--db", folder]).stdout).data).toEqual(answer);
});

test("a damaged document is named, and the others are served", () => {
  const folder = flipped("NOTE 5;");
  const ask = (id) => run(["query", `{ row(id: ${id}) { note } }`, "--db", folder]).stdout;
  expect(ask(5)).toContain(
    'Row \\"5\\" is damaged: it does not match its checksum. Restore a backup',
  );
  expect(ask(6)).toContain("NOTE 6;");
  expect(run(["check", "--db", folder])).toMatchObject({
    stdout: 'Row "5" does not match its checksum.\n',
    stderr: expect.stringContaining("Restore a backup into a new folder."),
  });
});
