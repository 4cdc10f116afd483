import { expect, test } from "vitest";
import { contextOf } from "../../src/storage/mvcc/context.js";
import { openWith } from "../support/database.js";
import { openWritable } from "./shop.js";

test("mutations run in order, each returns the document as it left it, and relations are read after the commit", async () => {
  const db = await openWritable();
  const { first, second, third } = await db.data(`mutation {
    first: updateProduct(id: 1, increment: {price: 1}) { price _ts category { name } }
    second: updateProduct(id: 1, increment: {price: 1}) { price _ts }
    third: updateCategory(id: 1, set: {name: "produce"}) { products(orderBy: [{price: DESC}]) { nodes { price } } }
  }`);
  expect(first).toEqual({ price: 31, _ts: second._ts, category: { name: "produce" } });
  expect(second.price).toBe(32);
  expect(third.products.nodes).toEqual([{ price: 32 }, { price: 10 }]);
});

test("a failure undoes the whole request, and names the mutation", async () => {
  const db = await openWritable();
  const before = await db.ask("{ products { readAt nodes { price _ts } } }");
  const { data, errors } = await db.send(
    "mutation { a: deleteProduct(id: 1) { id } b: deleteProduct(id: 1) { id } }",
  );
  expect(data).toBeNull();
  expect(errors).toMatchObject([{ path: ["b"], extensions: { code: "NOT_FOUND" } }]);
  expect(await db.ask("{ products { readAt nodes { price _ts } } }")).toEqual(before);
});

test("a mutation that is skipped does not run, and one in a fragment runs once", async () => {
  const db = await openWritable();
  await db.ask(`mutation { ...add ...add deleteProduct(id: 2) @skip(if: true) { id } }
    fragment add on Mutation { updateProduct(id: 1, increment: {price: 1}) { id } }`);
  expect(await db.column("products", "price")).toEqual([31, 10, 20]);
});

test("concurrent requests share disk commits, each has its own time, and a failure touches no other", async () => {
  const db = await openWritable();
  const diskCommits = () =>
    db.engine.store.read((snapshot) => contextOf(snapshot).tables.root.getStats().lastTxnId);
  const before = diskCommits();
  const responses = await Promise.all(
    Array.from({ length: 60 }, (_, at) =>
      db.send(`mutation {
        updateProduct(id: 1, increment: {stock: 1}) { _ts }
        createCategory(input: {name: "${at % 3 === 0 ? "fruit" : at}"}) { id } }`),
    ),
  );
  expect(responses.map(({ errors }) => errors?.[0].extensions.code)).toEqual(
    responses.map((_, at) => (at % 3 === 0 ? "NOT_UNIQUE" : undefined)),
  );
  expect(new Set(responses.flatMap(({ data }) => data?.updateProduct._ts ?? [])).size).toBe(40);
  expect(await db.ask("{ product(id: 1) { stock } }")).toEqual({ stock: 50 });
  expect(await db.column("categories")).toHaveLength(41);
  expect(diskCommits() - before).toBeLessThan(20);
});

test("of concurrent updates with one ifTs, one wins", async () => {
  const db = await openWritable();
  const { _ts } = await db.ask("{ product(id: 1) { _ts } }");
  const update = () =>
    db.send(`mutation { updateProduct(id: 1, increment: {price: 1}, ifTs: "${_ts}") { id } }`);
  const codes = (await Promise.all([update(), update(), update()])).map(
    ({ errors }) => errors?.[0].extensions.code,
  );
  expect(codes).toEqual([undefined, "CONFLICT", "CONFLICT"]);
});

test("a request reads one state, whatever is committed meanwhile", async () => {
  const db = await openWritable();
  const session = db.session();
  const { snapshot } = session.reader;
  await db.write("deleteProducts(where: {id: {isNull: false}})");
  expect([...snapshot.documents(snapshot.model.collections[0])]).toHaveLength(3);
  session.close();
  expect(() => [...snapshot.documents(snapshot.model.collections[0])]).toThrow(
    "This snapshot has ended.",
  );
});

test("closing waits for the writes that have begun, and refuses later ones", async () => {
  const schema = "type Row @collection { n: Int }";
  const db = await openWith(schema);
  const create = () => db.session().transact((tx) => tx.create(tx.collection("Row"), { n: 1 }));
  await Promise.all([create(), create(), db.engine.close()]);
  await expect(create()).rejects.toThrow("The database is closed. Open it again to use it.");
  expect(
    await (await openWith(schema, {}, { folder: db.folder })).ask("{ rows { totalCount } }"),
  ).toEqual({
    totalCount: 2,
  });
});

test("a mutation that waits behind a schema change answers in the types that it was asked in", async () => {
  const db = await openWith("type Row @collection { count: Int! }");
  const changed = db.change("type Row @collection { count: Long! }");
  expect(await db.ask("mutation { createRow(input: {count: 5}) { count } }")).toEqual({ count: 5 });
  await changed;
  expect(await db.ask("{ rows { nodes { count } } }")).toEqual({ nodes: [{ count: "5" }] });
});

test("an error that takes away the answer after the commit says that the writes were kept", async () => {
  const db = await openWritable();
  const create =
    'mutation { createCategory(input: {id: "new", name: "new"}) { products(first: -1) { totalCount } } }';
  expect(await db.refusal(create)).toMatch(/^BAD_USER_INPUT {2}The mutations were committed, but/);
  expect(await db.ask('{ category(id: "new") { name } }')).toEqual({ name: "new" });
});
