import { describe, expect, test } from "vitest";
import { purge, recordsIn } from "../support/maintenance.js";
import { openWritable } from "./shop.js";

const row = (fields, more = "") => `type Row @collection { ${fields} } ${more}`;
const openRows = (schema, ...rows) =>
  openWritable(schema, { Row: rows.map((values, at) => ({ id: at + 1, ...values })) });

describe("a change that rewrites no document", () => {
  test.each([
    ["adds a field", row("v: Int  w: String"), "w", null],
    ["adds one with a default", row("v: Int  w: [Long!]! @default(value: [7])"), "w", ["7"]],
    ["renames a field", row('w: Int @renamed(from: "v")'), "w", 5],
    [
      "renames a field and reuses its name",
      row('v: String  w: Int @renamed(from: "v")'),
      "v",
      null,
    ],
    [
      "renames the collection",
      'type Line @collection(plural: "rows") @renamed(from: "Row") { v: Int }',
      "v",
      5,
    ],
    ["widens to Long", row("v: Long"), "v", "5"],
    ["widens to Float", row("v: Float"), "v", 5],
    ["makes a field required", row("v: Int!"), "v", 5],
  ])("%s", async (_, schema, field, value) => {
    const db = await openRows(row("v: Int"), { v: 5 });
    const before = recordsIn(db, "documents");
    expect(await db.change(schema)).toBe(true);
    expect(await db.change(schema)).toBe(false);
    expect(await db.column("rows", field)).toEqual([value]);
    expect(recordsIn(db, "documents")).toEqual(before);
  });

  test("swaps two names once, however often the schema is applied", async () => {
    const db = await openRows(row("a: Int  b: Int"), { a: 1, b: 2 });
    for (const more of ["", "c: Int"]) {
      await db.change(row(`a: Int @renamed(from: "b")  b: Int @renamed(from: "a") ${more}`));
      expect(await db.ask("{ row(id: 1) { a b } }")).toEqual({ a: 2, b: 1 });
    }
  });

  test("gives older documents the default that a field first had", async () => {
    const db = await openRows(row("v: Int"), {});
    await db.change(
      row("v: Int  w: Int @index @default(value: 1)  at: DateTime! @default(now: true)"),
    );
    const [at] = await db.column("rows", "at");
    await db.change(
      row("v: Int  w: Int @index @default(value: 2)  at: DateTime! @default(now: true)"),
    );
    await db.write("createRow(input: {}) { id }");
    await db.buildIndexes();
    expect(await db.column("rows(orderBy: [{w: DESC}])", "w")).toEqual([2, 1]);
    expect((await db.column("rows", "at"))[0]).toBe(at);
  });

  test("renames an enum and reorders its values, also while it removes a field that is empty", async () => {
    const db = await openRows(row("v: E @index  w: Int", "enum E { A B }"), { v: "A" }, { v: "B" });
    await db.change(row("v: F @index", 'enum F @renamed(from: "E") { B A }'));
    await db.buildIndexes();
    expect(await db.column("rows(orderBy: [{v: ASC}])", "v")).toEqual(["B", "A"]);
  });
});

describe("a removal", () => {
  const other = "type Other @collection { n: Int }";
  const FULL = row("v: Int  e: [E!]  s: S", `enum E { A B } type S { x: Int  y: Int } ${other}`);
  const CONSENT =
    "Nothing was changed. To drop that data, pass --allow-data-loss. To keep it under a new name, use @renamed(from: ...).";

  test.each([
    [
      FULL.replace("v: Int", ""),
      'does not fit: Row "2" has a value in Row.v, which is removed',
      "v",
      null,
    ],
    [
      FULL.replace("A B", "B"),
      'does not fit: Row "2" has A in Row.e, which is removed',
      "e",
      ["B"],
    ],
    [
      FULL.replace("x: Int", ""),
      'does not fit: Row "2" has a value in S.x, which is removed',
      "s { x }",
      { x: null },
    ],
    [other, "has no collection Row, which holds 2 documents", "v", undefined],
  ])("needs consent, and the data does not come back: %s", async (schema, reason, field, left) => {
    const db = await openRows(FULL, {}, { v: 1, e: ["A", "B"], s: { x: 1 } });
    await expect(db.change(schema)).rejects.toThrow(`The new schema ${reason}. ${CONSENT}`);
    expect(await db.change(FULL)).toBe(false);
    await db.change(schema, true);
    await db.change(FULL);
    expect(Object.values((await db.ask(`{ row(id: 2) { ${field} } }`)) ?? {})[0]).toEqual(left);
  });

  test("of what holds no data needs none", async () => {
    const db = await openRows(FULL, { e: ["B"] });
    expect(await db.change(row("e: [E!]", "enum E { B }"))).toBe(true);
  });

  test("frees the keys of a collection and its indexes", async () => {
    const db = await openRows(row("v: Int @index", other), { v: 1 }, { v: 2 });
    await db.write("updateRow(id: 1, set: {v: 3}) { id }");
    await db.change(other, true);
    await purge(db, 0);
    for (const table of ["documents", "entries", "history", "changes"]) {
      expect(recordsIn(db, table)).toEqual([]);
    }
  });
});

test.each([
  ["v: Float", 1.5, "v: Int", "has 1.5 in Row.v, which is no Int"],
  ["v: Long", "9007199254740993", "v: Float", "has 9007199254740993 in Row.v, which is no Float"],
  ["v: String", "soon", "v: Date", 'has "soon" in Row.v, which is no Date'],
  ["v: String", "C", "v: E", 'has "C" in Row.v, which is no E'],
  ["v: [String!]", ["A", "C"], "v: [E!]", 'has "C" in Row.v, which is no E'],
  ["v: String", "", "v: ID", 'has "" in Row.v, which is no ID'],
  ["v: String", "1", "v: Int", "has a value in Row.v, which its new type cannot hold"],
  [
    "v: Int",
    1,
    'w: [Int] @renamed(from: "v")',
    "has a value in Row.v, which its new type cannot hold",
  ],
  ["v: Int", null, "v: Int!", "has no value for Row.v, which is required"],
  ["v: Int", 1, "v: Int  w: Int!", "has no value for Row.w, which is required"],
  ["v: [Int]", [null], "v: [Int!]", "has a null in the list Row.v"],
  ["v: ID", "9", "v: Row", 'points at Row "9" in vId, which does not exist'],
])("%s with %j does not become %s, even with consent", async (from, v, to, reason) => {
  const db = await openRows(row(from, "enum E { A }"), { v });
  await expect(db.change(row(to, "enum E { A }"), true)).rejects.toThrow(
    `The new schema does not fit: Row "1" ${reason}.`,
  );
  expect(await db.column("rows", "v")).toEqual([v]);
});

describe("a conversion", () => {
  test("takes text to an enum and back, by the names of its values", async () => {
    const schema = (type, values) =>
      row("s: [S!]", `type S { v: ${type} @index } enum E { ${values} }`);
    const db = await openRows(schema("String", "A"), { s: [{ v: "A" }] });
    const { _ts } = await db.ask("{ row(id: 1) { _ts } }");
    await db.change(schema("E", "B A"));
    expect(await db.column("rows(where: {s: {some: {v: {gt: B}}}})")).toEqual(["1"]);
    await db.change(schema("String", "Z"));
    expect(await db.ask("{ row(id: 1) { _ts s { v } } }")).toEqual({ _ts, s: [{ v: "A" }] });
  });

  test("makes null of a past value that no longer fits, and its entry is purged all the same", async () => {
    const db = await openRows(row("v: Long @index"), { v: "9007199254740993" }, { v: 2 });
    const { readAt } = await db.ask("{ rows { readAt } }");
    await db.write("updateRow(id: 1, set: {v: 1}) { id }");
    await db.change(row("v: Int @index"));
    expect(await db.column(`rows(at: "${readAt}", orderBy: [{v: ASC}])`, "v")).toEqual([2, null]);
    await purge(db);
    expect(recordsIn(db, "history")).toEqual([]);
  });
});

test("a field cannot be renamed to two", async () => {
  const db = await openRows(row("a: Int"));
  const twice = row('b: Int @renamed(from: "a")  c: Int @renamed(from: "a")');
  await expect(db.change(twice)).rejects.toThrow("a is renamed to both b and c");
});
