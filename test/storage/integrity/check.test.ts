import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { bytesRecord } from "../../../src/storage/columns/records.js";
import { checkDatabase } from "../../../src/storage/integrity/check.js";
import { withChecksum } from "../../../src/storage/lmdb/checksum.js";
import {
  columnWriterOf,
  contextOf,
  writableStateOf,
  writeBufferedColumns,
} from "../../../src/storage/mvcc/context.js";
import { historyKey } from "../../../src/storage/mvcc/history.js";
import { encodeTime, packDocument } from "../../../src/storage/mvcc/records.js";
import { scanTable } from "../../../src/storage/mvcc/table-scan.js";
import { idKey, integerKey } from "../../../src/values/keys.js";
import { openWith } from "../../support/database.js";
import { findingsOf } from "../../support/maintenance.js";
import { SEED } from "../../support/random.js";

const SCHEMA = `type Row @collection @index(name: "byN", terms: ["n"]) { n: Int! @index  up: Row  day: Date  json: JSON  at: DateTime  parts: [Part!] }
  type Part { text: String!  long: Long  float: Float  flag: Boolean  kind: Kind } enum Kind { A B }`;
const PART = { text: "Łódź", long: "9007199254740993", float: 1.5, flag: true, kind: "B" };

let db;
beforeAll(async () => {
  const rich = {
    day: "2024-03-01",
    json: { a: [1] },
    at: "2024-03-01T00:00:00Z",
    parts: [PART, PART],
  };
  db = await openWith(SCHEMA, {
    Row: [
      { id: 1, n: 1, ...rich },
      { id: 2, n: 2, upId: 1 },
    ],
  });
  for (const n of [3, 4]) await db.ask(`mutation { updateRow(id: 1, set: {n: ${n}}) { id } }`);
});

/** What check finds after `plant` has written to the tables. Nothing is kept. */
function damageAfter(plant) {
  const undo = new Error();
  let damage;
  const attempt = (commit) => {
    const { snapshot } = commit;
    const { tables, state } = contextOf(commit);
    const [rows] = commit.model.collections;
    const keysOf = (table, { prefix }) =>
      [...scanTable(snapshot, table, prefix)].map(({ key }) => prefix + key);
    const [own, byN] = [rows.primary, rows.indexes.find(({ isBTree }) => isBTree)];
    const rewrite = (id, field, value) => {
      const document = snapshot.document(rows, idKey(id));
      const number = rows.fields.find(({ name }) => name === field).number;
      tables.documents.putSync(
        own.prefix + idKey(id),
        packDocument(rows, idKey(id), document.with(number, value), Number(document[1])),
      );
    };
    plant({ ...tables, commit, state, rows, own, byN, keysOf, rewrite });
    writeBufferedColumns(commit);
    damage = checkDatabase(snapshot).damage;
    throw undo;
  };
  expect(() => db.engine.store.writeSync(attempt)).toThrow(undo);
  return damage;
}

test("a sound database has no damage", () => {
  expect(findingsOf(db)).toEqual({ damage: [], warnings: [] });
  expect(damageAfter(() => {})).toEqual([]);
});

test.each([
  [
    'The index "n" of Row lacks an entry for Row "2".',
    (t) => t.entries.removeSync(t.keysOf("entries", t.byN)[0]),
  ],
  [
    'The index "n" of Row has a stray entry for Row "9".',
    (t) => t.entries.putSync(t.byN.prefix + integerKey(1) + idKey("9"), encodeTime(1)),
  ],
  ['The index "n" of Row has a stray entry for Row "2".', (t) => t.rewrite("2", "n", 7)],
  [
    'an entry for Row "2" whose time fits no version',
    (t) => t.entries.putSync(t.keysOf("entries", t.byN)[0], encodeTime(1)),
  ],
  [
    'lacks an entry for Row "1" as it was until',
    (t) => t.history.removeSync(t.keysOf("history", t.byN)[0]),
  ],
  [
    'a stray entry for Row "1" as it was until',
    (t) => t.history.removeSync(t.keysOf("history", t.own)[1]),
  ],
  [
    "The count of Row is 2, but its documents number 1.",
    (t) => t.documents.removeSync(t.own.prefix + idKey("2")),
  ],
  [
    "The count of Row is 3, but its documents number 2.",
    (t) => writableStateOf(t.commit, t.rows).count++,
  ],
  [
    'Row "2" points at Row "1" in upId, which does not exist.',
    (t) => t.commit.change(t.rows, "1", undefined),
  ],
  ['Row "1" has no value for Row.n, which is required.', (t) => t.rewrite("1", "n", null)],
  ['Row "1" has "soon" in Row.day, which is no Date.', (t) => t.rewrite("1", "day", "soon")],
  ['Row "1" has 5 in Row.parts, which is no list.', (t) => t.rewrite("1", "parts", 5)],
  [
    'Row "1" does not match its checksum.',
    (t) => t.documents.putSync(t.own.prefix + idKey("1"), encodeTime(t.state.time)),
  ],
  [
    'Row "1" cannot be read',
    (t) =>
      t.documents.putSync(
        t.own.prefix + idKey("1"),
        withChecksum(idKey("1"), encodeTime(t.state.time)),
      ),
  ],
  ['The column "up" of Row is wrong about Row "2".', (t) => t.rewrite("2", "up", "2")],
  [
    'The columns of Row have a stray row for Row "2".',
    (t) => t.documents.removeSync(t.own.prefix + idKey("2")),
  ],
  [
    "The columns of Row do not have one row for each version.",
    (t) =>
      columnWriterOf(t.commit, t.rows).add(
        { time: t.state.time, id: idKey("2"), replaces: true, cells: null },
        0,
      ),
  ],
  [
    "The columns of Row have a record that nothing owns.",
    (t) => t.columns.putSync(...bytesRecord(t.own.prefix + integerKey(7), encodeTime(1))),
  ],
  ["The columns of Row are damaged.", (t) => t.columns.removeSync(t.keysOf("columns", t.own)[0])],
  [
    'Row "1" has an impossible time.',
    (t) => t.documents.putSync(t.own.prefix + idKey("1"), encodeTime(t.commit.time)),
  ],
  [
    "has a key that is no id.",
    (t) => t.documents.putSync(`${t.own.prefix}\x06`, encodeTime(t.state.time)),
  ],
  [
    "overlaps a later version.",
    (t) => t.history.putSync(historyKey(t.own.prefix + idKey("2"), t.state.time), encodeTime(1)),
  ],
  [
    "The past versions of Row number 2, but its log accounts for 1.",
    (t) => t.changes.removeSync(t.keysOf("changes", t.own)[3]),
  ],
  [
    "The recent writes to Row number 4, but its log accounts for 3.",
    (t) => t.changes.removeSync(t.keysOf("changes", t.own)[0]),
  ],
  [
    "The log of Row has a change that no commit made",
    (t) => t.changes.putSync(`${t.own.prefix}x`, Buffer.from("x")),
  ],
  ["Row has changed after the last commit.", (t) => t.state.time--],
  ["has lost track of the collection or index", (t) => delete t.state.indexes[t.byN.number]],
  [
    "The table entries has keys under the number 99, which nothing has.",
    (t) => t.entries.putSync(`${integerKey(99)}x`, encodeTime(1)),
  ],
])("check finds: %s", (sentence, plant) => {
  expect(damageAfter(plant).join("\n")).toContain(sentence);
});

test("check stops at a hundred findings", () => {
  const plant = (t) => {
    for (let id = 10; id < 500; id++) {
      t.entries.putSync(t.byN.prefix + integerKey(1) + integerKey(id), encodeTime(1));
    }
  };
  expect(damageAfter(plant)).toHaveLength(100);
});

const edits = fc.array(fc.tuple(fc.noBias(fc.nat()), fc.noBias(fc.nat(255)), fc.nat(2)), {
  minLength: 1,
  maxLength: 4,
});

/** Replaces, inserts or deletes a few bytes. */
function garble(bytes, changes) {
  const garbled = [...bytes];
  for (const [at, byte, how] of changes) {
    garbled.splice(at % (bytes.length || 1), how === 1 ? 0 : 1, ...(how === 2 ? [] : [byte]));
  }
  return Buffer.from(garbled);
}

test("garbled keys and values get a report in plain lines, and never a crash", () => {
  const place = fc.tuple(
    fc.constantFrom("documents", "documents", "history", "entries", "changes", "columns"),
    fc.nat(),
    fc.nat(3),
  );
  const reports = fc
    .sample(fc.tuple(place, edits), { seed: 1 + SEED, numRuns: 1500 })
    .map(([[table, at, inKey], changes]) =>
      damageAfter((t) => {
        const records = [...scanTable(t.commit.snapshot, table)];
        const { key, value } = records[at % records.length];
        if (inKey > 0) return t[table].putSync(key, garble(value, changes));
        t[table].removeSync(key);
        t[table].putSync(
          garble(Buffer.from(key, "latin1"), changes).toString("latin1") || "\0",
          value,
        );
      }),
    );
  expect(reports.flat().filter((line) => !/^[^\p{Cc}]{10,400}\.$/u.test(line))).toEqual([]);
  // The rest changed nothing, or the time of an entry into another that fits.
  expect(reports.filter((report) => report.length > 0).length).toBeGreaterThan(1450);
});
