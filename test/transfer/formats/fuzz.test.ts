import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { ExternalSorter } from "../../../src/storage/sort/external-sort.js";
import { csvRecords } from "../../../src/transfer/formats/csv.js";
import { jsonLines, jsonObjects } from "../../../src/transfer/formats/json.js";
import { folderWith } from "../../support/folders.js";
import { SEED } from "../../support/random.js";
import { transferring } from "../../support/transfer.js";

const runs = (count) => ({ seed: SEED, numRuns: count });
const textOf = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 6 });
const inPieces = (text, size) => text.match(new RegExp(`[^]{1,${size}}`, "g")) ?? [];
const ending = fc.constantFrom("\n", "\r\n", "\r");
const size = fc.integer({ min: 1, max: 9 });

test("CSV gives its cells and lines, wherever its pieces end", () => {
  const row = fc.tuple(
    fc.array(fc.tuple(textOf(...'a ,"\r\n\ufeff'), fc.boolean()), { minLength: 2, maxLength: 3 }),
    ending,
  );
  const property = fc.property(fc.array(row), size, (rows, length) => {
    let text = "";
    const expected = rows.map(([cells, end]) => {
      const line = text.split(/\r\n?|\n/).length;
      const quoted = cells.map(([cell, always]) => always || /^"|[,\r\n]/.test(cell));
      text +=
        cells
          .map(([cell], at) => (quoted[at] ? `"${cell.replaceAll('"', '""')}"` : cell))
          .join(",") + end;
      return [line, cells.map(([cell], at) => [cell, quoted[at]])];
    });
    const records = [...csvRecords("f", inPieces(text, length), ",")].filter(
      ({ cells }) => cells.length > 1,
    );
    expect(
      records.map(({ line, cells, quoted }) => [
        line,
        cells.map((cell, at) => [cell, quoted?.[at] ?? false]),
      ]),
    ).toEqual(expected);
  });
  fc.assert(property, runs(500));
});

test("JSON gives its objects, wherever its pieces end", () => {
  const objects = fc.array(
    fc.dictionary(textOf(...'{}[]"\\,'), fc.jsonValue({ maxDepth: 2 }), { maxKeys: 3 }),
  );
  const property = fc.property(objects, size, ending, (values, length, end) => {
    const texts = values.map((value) => JSON.stringify(value));
    const found = (split, text) => [...split("f", inPieces(text, length))];
    expect(found(jsonObjects, `[${texts.join(",\n")}]`)).toEqual(
      texts.map((text, at) => ({ text, line: at + 1 })),
    );
    expect(found(jsonLines, texts.join(end))).toEqual(
      texts.map((text, at) => ({ text, line: at + 1 })),
    );
  });
  fc.assert(property, runs(150));
});

test("keys come out of the sorter in order, however often it spills", () => {
  const folder = folderWith();
  const keys = fc.array(
    fc.oneof(
      textOf(..."\0ab\xff"),
      fc.nat(1500).map((length) => "k".repeat(length)),
    ),
    { maxLength: 300, size: "max" },
  );
  const property = fc.property(keys, fc.constantFrom(500, 50_000, 2 ** 20), (given, memory) => {
    const sorter = new ExternalSorter(folder, memory);
    for (const key of given) sorter.add(0, key);
    const sorted = [];
    sorter.drain((_, key) => sorted.push(key));
    expect(sorted).toEqual(given.toSorted());
  });
  fc.assert(property, runs(40));
});

const SAMPLES = {
  "rows.csv": 'id,n,on,tags,part,other\n1,"1,234.5",3/25/2024,"[""a""]","{""n"":1}",2\n2,5,,[],,\n',
  "rows.json":
    '[{"id":1,"n":1.5,"on":"2024-03-25","tags":["a"],"part":{"n":12345678901234567}},\n{"id":2,"other":1}]',
  "Row_00_000000.jsonl":
    '{"id":"1","coll":{"@mod":"Row"},"ts":1,"n":{"@double":"1.5"},"other":{"@ref":{"id":"1","coll":{"@mod":"Row"}}}}\n',
};
const SCHEMA =
  "type Row @collection { n: Float @unique  on: Date  tags: [String!]  part: Part  other: Row } type Part { n: Long }";

test.each(["load", "init"])(
  "%s of a damaged file succeeds soundly, or is refused with a message",
  async (command) => {
    const insert = fc.constantFrom(
      ...'",;\t\r\n{}[]:\\\0\xff\xc3-.e0',
      "",
      "null",
      "\\ud800",
      "1e999",
      "[".repeat(9000),
      "9".repeat(400),
    );
    const edits = fc.array(fc.tuple(fc.nat(130), fc.nat(3), insert), {
      minLength: 1,
      maxLength: 3,
    });
    const outcomes = new Set();
    const property = fc.asyncProperty(
      fc.constantFrom(...Object.entries(SAMPLES)),
      edits,
      fc.boolean(),
      async ([name, sample], changes, zip) => {
        const text = changes.reduce(
          (each, [at, length, added]) => each.slice(0, at) + added + each.slice(at + length),
          sample,
        );
        const bytes = Buffer.from(text, "latin1");
        const db = await transferring(SCHEMA);
        try {
          await db[command]({ [name]: zip ? gzipSync(bytes) : bytes });
          outcomes.add("imported");
        } catch (error) {
          expect(error.message).toMatch(new RegExp(`^${name}.*Nothing was imported\\.$`, "s"));
          outcomes.add("refused");
        }
        db.expectSound();
        await db.engine.close();
      },
    );
    await fc.assert(property, runs(80));
    expect(outcomes.size).toBe(2);
  },
);

test("init takes documents of any shape, and loses no value", async () => {
  const key = fc.constantFrom(
    "a",
    "A",
    "a_",
    "a2",
    "b c",
    "bC",
    "not",
    "__proto__",
    "toString",
    "é",
    "名",
    "",
    "1",
    "rowId",
    "row",
    "parent",
    "parentId",
    "tag",
    "tagId",
    "tags",
    "tagIds",
  );
  const leaf = fc.constantFrom(null, true, 1, 2, 2.5, 3e9, "", " ", "1", "x", "2024-01-02");
  const { object } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 2 },
      leaf,
      leaf,
      fc.array(tie("value"), { maxLength: 2 }),
      tie("object"),
    ),
    object: fc.dictionary(key, tie("value"), { maxKeys: 5 }),
  }));
  const leaves = (value) =>
    value && typeof value === "object"
      ? Object.values(value).flatMap(leaves)
      : value === null
        ? []
        : [String(value)];
  const property = fc.asyncProperty(
    fc.array(object, { minLength: 1, maxLength: 3 }),
    async (objects) => {
      const rows = objects.map((each, at) => ({ ...each, id: at + 1 }));
      const db = await transferring();
      await db.init({ "rows.jsonl": rows, "tags.csv": "id\n1\n2\nx\n" });
      expect(db.documents("rows").map((row) => leaves(row).sort())).toEqual(
        rows.map((row) => leaves(row).sort()),
      );
      await db.engine.close();
    },
  );
  await fc.assert(property, runs(80));
});
