import { afterEach, expect, test, vi } from "vitest";
import { contextOf } from "../../../src/storage/mvcc/context.js";
import { openWith } from "../../support/database.js";
import { purge, recordsIn } from "../../support/maintenance.js";
import { openWritable, SHOP, STOCK } from "../../write/shop.js";

const DAY = 86_400_000;
const readAt = async (db) => (await db.ask("{ products { readAt } }")).readAt;
const cheapest = (args) => `products(orderBy: [{price: ASC}], ${args})`;
const endCursor = async (db, args) =>
  (await db.ask(`{ ${cheapest(args)} { pageInfo { endCursor } } }`)).pageInfo.endCursor;
const UPHEAVAL = `deleteProduct(id: 3) { id } updateProduct(id: 1, set: {price: 1}) { id }
  createProduct(input: {id: 4, name: "tea", price: 25, categoryId: 1}) { id } updateCategory(id: 1, set: {name: "new"}) { id }`;

afterEach(() => vi.restoreAllMocks());

test("at reads a past state: lookups, counts, aggregates and relations", async () => {
  const db = await openWritable();
  const everything = (at) =>
    db.data(
      `query ($at: DateTime) {
      product(id: 3, at: $at) { name }
      categoryByName(name: "fruit", at: $at) { products(orderBy: [{price: DESC}]) { nodes { price } } }
      products(at: $at, where: {category: {name: {eq: "fruit"}}}) { totalCount aggregate { sum { price } } }
    }`,
      { at },
    );
  const [before, at] = [await everything(null), await readAt(db)];
  await db.write(UPHEAVAL);
  expect(await everything(at)).toEqual(before);
  expect(await everything(null)).not.toEqual(before);
  expect(await db.column('products(at: "2001-01-01T00:00:00Z")')).toEqual([]);
});

test("a pinned cursor sees no later write, and an unpinned one sees all", async () => {
  const db = await openWritable();
  const [pinned, free] = [
    await endCursor(db, "first: 1, snapshot: true"),
    await endCursor(db, "first: 1"),
  ];
  await db.write(UPHEAVAL);
  const next = await endCursor(db, `first: 1, after: "${pinned}"`);
  expect(await db.column(cheapest(`after: "${pinned}"`), "price")).toEqual([20, 30]);
  expect(await db.column(cheapest(`after: "${next}"`), "price")).toEqual([30]);
  await purge(db);
  expect(await db.column(cheapest(`after: "${free}"`), "price")).toEqual([25]);
});

test("a pinned cursor holds no LMDB reader, and outlives a restart", async () => {
  const db = await openWith(SHOP, STOCK);
  const cursor = await endCursor(db, "first: 1, snapshot: true");
  const { root } = db.engine.store.read((snapshot) => contextOf(snapshot).tables);
  const pinnedAt = root.getStats().lastTxnId;
  await db.ask(`mutation { ${UPHEAVAL} }`);
  db.engine.store.read(() => {});
  // Each line is a process, a thread, and the transaction that it reads.
  const held = [...root.readerList().matchAll(/^ *\d+ \w+ (\d+)$/gm)].map((match) =>
    Number(match[1]),
  );
  expect(held).toEqual([pinnedAt + 1]);
  await db.engine.close();
  const again = await openWith(SHOP, {}, { folder: db.folder });
  expect(await again.ask(`{ ${cheapest(`after: "${cursor}"`)} { nodes { id } } }`)).toEqual({
    nodes: [{ id: "3" }, { id: "1" }],
  });
});

test("once a state is purged, its cursor is invalid and its time has expired", async () => {
  const db = await openWritable();
  const [at, cursor] = [await readAt(db), await endCursor(db, "first: 1, snapshot: true")];
  await purge(db);
  expect(
    await db.column(`products(at: "${at}")`),
    "a state that is still the present",
  ).toHaveLength(3);
  await db.write(UPHEAVAL);
  const now = await readAt(db);
  await purge(db);
  expect(await db.refusal(`{ product(id: 1, at: "${at}") { id } }`)).toBe(
    `HISTORY_EXPIRED  The history of Product starts at ${now}, after ${at}. Read a later state, or keep more with @collection(historyDays: ...).`,
  );
  expect(await db.refusal(`{ ${cheapest(`after: "${cursor}"`)} { totalCount } }`)).toBe(
    `INVALID_CURSOR  The snapshot of ${at} that this cursor is pinned to has expired. Start again without it.`,
  );
});

test("historyDays keeps a collection's past longer, and a relation into a shorter one fails alone", async () => {
  const db = await openWritable(SHOP.replace("@collection", "@collection(historyDays: 2)"));
  const at = await readAt(db);
  await db.write(UPHEAVAL);
  await purge(db, (Date.now() + 1.9 * DAY) * 1000);
  const { data, errors } = await db.send(
    `{ product(id: 1, at: "${at}") { price category { name } } }`,
  );
  expect(data).toEqual({ product: { price: 30, category: null } });
  expect(errors).toMatchObject([
    { path: ["product", "category"], extensions: { code: "HISTORY_EXPIRED" } },
  ]);
  await purge(db, (Date.now() + 2.1 * DAY) * 1000);
  expect(recordsIn(db, "history")).toEqual([]);
});

test("a future at is refused, and so is one that differs from the cursor's pin", async () => {
  const db = await openWritable();
  const [at, cursor] = [await readAt(db), await endCursor(db, "first: 1, snapshot: true")];
  expect(await db.refusal('{ products(at: "2999-01-01T00:00:00Z") { totalCount } }')).toBe(
    "BAD_USER_INPUT  2999-01-01T00:00:00.000Z is in the future. Give a time that has passed, such as a readAt.",
  );
  expect(
    await db.refusal(
      `{ ${cheapest(`after: "${cursor}", at: "2001-01-01T00:00:00Z"`)} { totalCount } }`,
    ),
  ).toBe(
    `BAD_USER_INPUT  The cursor is pinned to ${at}, and at is 2001-01-01T00:00:00.000Z. Leave at out, or start again without the cursor.`,
  );
});

test("a past read uses an index that was ready by then, and gives the same without one", async () => {
  const rows = Array.from({ length: 2000 }, (_, id) => ({ id, a: 2000 - id, b: 2000 - id }));
  const db = await openWritable("type Row @collection { a: Int @index  b: Int }", { Row: rows });
  const { readAt: at } = await db.ask("{ rows { readAt } }");
  await db.write("updateRows(where: {id: {gte: 1000}}, increment: {a: 5000, b: 5000})");
  await db.change("type Row @collection { a: Int @index  b: Int @index }");
  await db.buildIndexes();
  const lowest = (field) => `rows(at: "${at}", orderBy: [{${field}: ASC}], first: 2)`;
  for (const field of ["a", "b"]) expect(await db.column(lowest(field))).toEqual(["1999", "1998"]);
  const { indexReads, documentReads } = await db.cost(`{ ${lowest("a")} { nodes { b } } }`);
  expect(indexReads).toBeLessThan(50);
  expect(documentReads).toBe(2);
});

test("in a state from before a field was a reference, a row with no target sorts as null", async () => {
  const schema = (type) =>
    `type Owner @collection { name: String @index } type Row @collection { owner: ${type} }`;
  const db = await openWritable(schema("ID @index"), {
    Owner: Array.from({ length: 5 }, (_, id) => ({ id, name: `owner ${id}` })),
    Row: Array.from({ length: 200 }, (_, id) => ({
      id,
      owner: id === 7 ? "gone" : String(id % 5),
    })),
  });
  const { readAt: at } = await db.ask("{ rows { readAt } }");
  await db.write('updateRow(id: 7, set: {owner: "1"}) { id }');
  await db.change(schema("Owner"));
  expect(await db.column(`rows(at: "${at}", orderBy: {owner: {name: DESC}}, first: 2)`)).toEqual([
    "7",
    "4",
  ]);
});

test("a clock that steps back changes no order, and no state that was read", async () => {
  const db = await openWritable();
  const first = await db.write('createCategory(input: {name: "a"}) { id _ts }');
  const now = Date.now() + 50;
  const clock = vi.spyOn(Date, "now").mockReturnValue(now);
  const at = new Date(now).toISOString();
  const seen = await db.column(`categories(at: "${at}")`);

  clock.mockReturnValue(now - DAY);
  const second = await db.write('createCategory(input: {name: "b"}) { id _ts }');
  expect(BigInt(second.id)).toBeGreaterThan(BigInt(first.id));
  expect(await db.column("categories(orderBy: [{_ts: DESC}])", "name")).toEqual([
    "b",
    "a",
    "fruit",
  ]);
  expect(await db.column(`categories(at: "${at}")`)).toEqual(seen);
  expect(await db.column(`categories(at: "${await readAt(db)}")`)).toHaveLength(3);
});

test("a pinned cursor expires with the collection that its order leads into", async () => {
  const db = await openWritable();
  const page = (args) =>
    `{ products(orderBy: [{category: {name: ASC}}], first: 1, ${args}) { pageInfo { endCursor } } }`;
  const { pageInfo } = await db.ask(page("snapshot: true"));
  await db.write('updateCategory(id: 1, set: {name: "new"}) { id }');
  await purge(db);
  expect(await db.refusal(page(`after: "${pageInfo.endCursor}"`))).toMatch(/^INVALID_CURSOR/);
});

test("a time before 1970 shows an empty collection", async () => {
  const db = await openWritable();
  expect(await db.column('products(at: "1900-01-01T00:00:00Z")')).toEqual([]);
});
