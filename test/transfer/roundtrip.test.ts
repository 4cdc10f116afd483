import fc from "fast-check";
import { expect, test } from "vitest";
import { openWith } from "../support/database.js";
import { SEED } from "../support/random.js";
import { transferring } from "../support/transfer.js";

const SCHEMA = `
  enum Size { SMALL LARGE small }
  type Part { name: String  weight: Long  at: DateTime  parts: [Part!] }
  type Thing @collection {
    text: String @index  int: Int @default(value: 1)  float: Float  flag: Boolean  key: ID  long: Long  date: Date
    time: DateTime  any: JSON  size: Size  texts: [String] @index  anys: [JSON]  part: Part  other: Thing  t_ext: String
  }
  type Empty @collection { name: String }`;

const piece = fc.constantFrom(
  ..."\"',;\t\r\n =+-@\\\0\x1a\ufeff\u2028é😀",
  "null",
  "1,5",
  "007",
  "sep=",
  "Thing:",
);
const text = fc.oneof(
  fc.string({ unit: piece, maxLength: 5 }),
  fc.string({ unit: "grapheme", maxLength: 4 }),
);
const id = text.filter((each) => each.replace(/^Thing:/, "") !== "");
const float = fc.oneof(
  fc.double({ noNaN: true, noDefaultInfinity: true }),
  fc.constantFrom(1.234, 1e20, 1e21),
);
const long = fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map(String);
const time = fc
  .date({
    min: new Date("0000-01-01Z"),
    max: new Date("9999-12-31T00:00:00Z"),
    noInvalidDate: true,
  })
  .map((date) => date.toISOString().replace("Z", "123Z"));
const any = fc.oneof(
  text,
  float,
  fc.jsonValue({ maxDepth: 2 }),
  fc.constant({ id: "1", coll: "Thing", "@int": "1" }),
);
const part = fc.record(
  { name: text, weight: long, at: time, parts: fc.constantFrom([], [{}]) },
  { requiredKeys: [] },
);
const values = {
  ...{
    text,
    float,
    long,
    time,
    any,
    part,
    key: id,
    t_ext: text,
    int: fc.integer(),
    flag: fc.boolean(),
  },
  date: time.map((each) => each.slice(0, 10)),
  size: fc.constantFrom("SMALL", "LARGE", "small"),
  texts: fc.array(fc.option(text), { maxLength: 3 }),
  anys: fc.array(any, { maxLength: 2 }),
};
const thing = fc.record({
  id,
  ...Object.fromEntries(Object.entries(values).map(([name, value]) => [name, fc.option(value)])),
});

test.each([
  ["csv", ""],
  ["jsonl", ""],
  ["csv", "extend schema @globalIds"],
  ["jsonl", "extend schema @globalIds"],
])("export as %s, then import, gives the same documents %s", async (format, extension) => {
  const things = fc.uniqueArray(thing, {
    selector: (each) => each.id.replace(/^Thing:/, ""),
    minLength: 1,
    maxLength: 40,
    size: "max",
  });
  const property = fc.asyncProperty(things, async (inputs) => {
    const linked = inputs.map((input) => ({ ...input, otherId: inputs.at(-1).id }));
    const origin = await transferring(SCHEMA + extension);
    const { engine } = await openWith(
      SCHEMA + extension,
      { Thing: linked },
      { folder: origin.engine.store.folder },
    );
    const copy = await transferring(SCHEMA + extension);
    await copy.load(
      Object.fromEntries(
        ["things", "empties"].map((name) => [`${name}.${format}`, origin.exported(name, format)]),
      ),
    );

    const stored = ({ store }) =>
      store.read((snapshot) =>
        [...snapshot.documents(snapshot.model.collections[0])].map((each) => each.with(1, null)),
      );
    expect(stored(copy.engine)).toEqual(stored(engine));
    expect(stored(engine)).toHaveLength(inputs.length);
    copy.expectSound();
  });
  await fc.assert(property, { seed: SEED, numRuns: 8 });
});

test("a formula is exported as text, a negative number as a number, and null apart from the empty string", async () => {
  const db = await transferring("type Row @collection { text: String  n: Int }");
  await db.load({
    "rows.jsonl": ["=1+1", "-2", "@a", "'=b", "'c", "", null].map((text, id) => ({
      id,
      text,
      n: -1,
    })),
  });
  expect(db.exported("rows", "csv").split("\n")).toEqual([
    "id,text,n",
    `0,"'=1+1",-1`,
    `1,"'-2",-1`,
    `2,"'@a",-1`,
    `3,"''=b",-1`,
    "4,'c,-1",
    '5,"",-1',
    "6,,-1",
    "",
  ]);
});
