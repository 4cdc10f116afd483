import { join } from "node:path";
import { expect, test } from "vitest";
import { importFiles } from "../../../src/transfer/import.js";
import { schemaFiles } from "../../support/database.js";
import { folderWith } from "../../support/folders.js";
import { transferring } from "../../support/transfer.js";

const TS = "2025-01-02T03:04:05.678Z";
const [BUYER, ORDER] = ["412345678901234567", "412345678901234568"];
const SCHEMA = `
  type Buyer @collection { name: String }
  type Order @collection { buyer: Buyer  count: Int  serial: Long  total: Float  due: Date  placed: DateTime  extra: JSON }`;
const EXPECTED = {
  id: ORDER,
  buyerId: BUYER,
  count: 2,
  serial: "9007199254740993",
  total: 10,
  due: "2025-02-03",
  placed: TS,
};

const simple = {
  "Buyer_00_000000.jsonl": [{ id: BUYER, coll: "Buyer", ts: TS, name: "Ada" }],
  "Order_00_000000.jsonl": `{"id":"${ORDER}","coll":"Order","ts":"${TS}","buyer":{"id":"${BUYER}","coll":"Buyer"},"count":2,"serial":9007199254740993,"total":10.0,"due":"2025-02-03","placed":"${TS}","extra":[[{"@int":"x"}]]}`,
};

const metadata = (id, collection) => ({ id, coll: { "@mod": collection }, ts: { "@time": TS } });
const tagged = {
  "Buyer_00_000000.jsonl": [{ "@doc": { ...metadata(BUYER, "Buyer"), name: "Ada" } }],
  "Order_00_000000.jsonl": "",
  "Order_01_000000.jsonl": [
    {
      ...metadata(ORDER, "Order"),
      buyer: { "@ref": { id: BUYER, coll: { "@mod": "Buyer" } } },
      count: { "@int": "2" },
      serial: { "@long": "9007199254740993" },
      total: { "@double": "10.0" },
      due: { "@date": "2025-02-03" },
      placed: { "@time": TS },
      extra: [[{ "@object": { "@int": "x" } }]],
    },
  ],
};

test.each([
  ["load", "simple", simple],
  ["load", "tagged", tagged],
  ["init", "simple", simple],
  ["init", "tagged", tagged],
])("%s reads the %s format", async (command, _, files) => {
  const db = await transferring(SCHEMA);
  await db[command](files);
  expect(db.documents("buyers")).toEqual([{ id: BUYER, name: "Ada" }]);
  expect(db.documents("orders")).toEqual([{ ...EXPECTED, extra: [[{ "@int": "x" }]] }]);
});

test("init takes types from tags, and references from their collection", async () => {
  const db = await transferring();
  const reference = (id, collection) => ({ "@ref": { id, coll: { "@mod": collection } } });
  const order = {
    n: { "@long": "1" },
    x: { "@double": "1.0" },
    for: [reference(BUYER, "Buyer")],
    shop: reference("1", "Shop"),
  };
  await db.init({ ...tagged, "Order_01_000000.jsonl": [{ ...metadata("1", "Order"), ...order }] });
  expect(db.schema()).toMatch(/n: Long!.*x: Float!.*for: \[Buyer!\]!.*shop: ID!/s);
});

test("the folder of an export is searched, and its manifest left out", async () => {
  const nested = Object.entries(simple).map(([name, content]) => [
    join("collections", name.split("_")[0], name),
    content,
  ]);
  const folder = folderWith({ "manifest.json": "{}", ...Object.fromEntries(nested) });
  const db = await transferring();
  await importFiles(db.engine, [folder], { schema: { files: schemaFiles(SCHEMA) } });
  expect(db.documents("orders")).toMatchObject([EXPECTED]);
});

test("a collection's own coll and ts stay", async () => {
  const db = await transferring("type Log @collection { coll: String  ts: String  data: JSON }");
  const documents = [{ id: "1", coll: "Log", ts: "now", data: { "@int": "1" } }];
  await db.load({ "logs.jsonl": documents });
  expect(db.documents("logs")).toEqual(documents);
});
