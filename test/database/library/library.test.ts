import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { createGateway, openDatabase, SortieError } from "../../../src/index.js";
import { atEnd, folderWith } from "../../support/folders.js";
import { times } from "../../support/random.js";

const SCHEMA = `
  type Product @collection { name: String! @unique  price: Int @index  seen: DateTime  big: Long  size: Size  shelf: Shelf }
  type Size { width: Float }
  type Shelf @collection { label: String }
`;

async function open(count = 3) {
  const folder = folderWith({ "schema.graphql": SCHEMA });
  const options = { schema: join(folder, "schema.graphql"), path: join(folder, "db") };
  const db = await openDatabase(options);
  atEnd(db.close);
  const write = (work) => db.transaction((tx) => work(tx.collection("Product")));
  await write((own) =>
    times(count, (at) => own.create({ id: `${at}`, name: `p${at}`, price: (at * 7) % 10 })),
  );
  return { db, options, write, products: db.collection("Product") };
}

async function refusal(work) {
  const error = await (async () => work())().then(
    () => undefined,
    (thrown) => thrown,
  );
  expect(error).toBeInstanceOf(SortieError);
  return `${error.code}  ${error.message}`;
}

const idsOf = ({ nodes }) => nodes.map(({ id }) => id);

test("a document comes back as the API gives it", async () => {
  const { products, write } = await open(0);
  const input = { name: "a", seen: new Date(0), big: 2n ** 60n, size: { width: 1.5 } };
  const created = await write((own) => own.create(input));
  expect(created).toEqual({
    ...{
      id: expect.stringMatching(/^\d+$/),
      _ts: expect.stringMatching(/Z$/),
      name: "a",
      price: null,
    },
    ...{
      seen: "1970-01-01T00:00:00.000Z",
      big: "1152921504606846976",
      size: { width: 1.5 },
      shelfId: null,
    },
  });
  expect(await products.get(created.id)).toEqual(created);
  expect(await products.get("none")).toBeNull();
});

test("pages follow each other both ways, and their cursors are the API's", async () => {
  const { db, products } = await open(10);
  const args = { where: { price: { gte: 4 } }, orderBy: [{ price: "DESC" }] };
  const first = await products.page({ ...args, first: 4 });
  const second = await products.page({ ...args, after: first.pageInfo.endCursor });
  expect([idsOf(first), idsOf(second)]).toEqual([
    ["7", "4", "1", "8"],
    ["5", "2"],
  ]);
  expect(second.pageInfo).toMatchObject({ hasNextPage: false, hasPreviousPage: true });
  expect(
    idsOf(await products.page({ ...args, last: 2, before: second.pageInfo.startCursor })),
  ).toEqual(["1", "8"]);
  const query = `{ products(orderBy: {price: DESC}, first: 1, after: "${first.pageInfo.endCursor}") { nodes { id } } }`;
  const response = await createGateway(db).fetch(
    `http://localhost/graphql?${new URLSearchParams({ query })}`,
  );
  expect(idsOf((await response.json()).data.products)).toEqual(["5"]);
});

test("iterate reads one state, whatever is written meanwhile", async () => {
  const { products, write } = await open(900);
  const expected = await products.page({ orderBy: [{ price: "ASC" }], first: 900 });
  const seen = [];
  for await (const product of products.iterate({ orderBy: [{ price: "ASC" }] })) {
    if (seen.push(product) > 1) continue;
    await write((own) =>
      times(900, (at) =>
        at % 2 ? own.delete(`${at}`) : own.update(`${at}`, { set: { price: -at } }),
      ),
    );
  }
  expect(seen).toEqual(expected.nodes);
});

test("concurrent transactions see their own writes and lose no update", async () => {
  const { products, write } = await open(1);
  const add = (own) =>
    own.update("0", { set: { price: own.get("0").price + 1 } }) && own.get("0").price;
  expect(await Promise.all(times(50, () => write(add)))).toEqual(times(50, (at) => at + 1));
  expect((await products.get("0")).price).toBe(50);
});

describe("a transaction that fails writes nothing", async () => {
  const { db, products, write } = await open();
  const unchanged = async () => expect(idsOf(await products.page())).toEqual(["0", "1", "2"]);
  const swallow = (work) => {
    try {
      work();
    } catch {}
  };

  test.each([
    [(own) => own.create({ name: "p1" }), /^NOT_UNIQUE/],
    [(own) => swallow(() => own.create({ name: "p1" })), /^NOT_UNIQUE/],
    [(own) => own.create({ name: "x", shelfId: "9" }), /^BROKEN_REFERENCE/],
    [(own) => own.create({ nmae: "x" }), /^BAD_USER_INPUT .* Did you mean "name"/],
    [(own) => own.create(), /^BAD_USER_INPUT .* must be an object/],
    [(own) => own.update("9", { set: {} }), /^NOT_FOUND/],
    [(own) => own.update("1", { price: 1 }), /^BAD_USER_INPUT {2}There is no argument "price"/],
    [
      (own) => own.update("1", { increment: { price: 2 ** 31 - 1 } }),
      /^BAD_USER_INPUT .* overflows/,
    ],
    [(own) => own.delete("1", { ifTs: "2020-01-01T00:00:00Z" }), /^CONFLICT/],
    [(own) => Promise.resolve().then(() => own.delete("1")), /^BAD_USER_INPUT .* synchronous/],
    [() => void write((inner) => inner.delete("1")), /^BAD_USER_INPUT {2}Inside a transaction/],
    [() => void products.get("1"), /^BAD_USER_INPUT {2}Inside a transaction/],
    [() => void openDatabase({ path: folderWith() }), /^BAD_USER_INPUT {2}Inside a transaction/],
    [() => void db.close(), /^BAD_USER_INPUT {2}Inside a transaction/],
  ])("%s", async (work, error) => {
    expect(await refusal(() => write((own) => own.delete("0") && work(own)))).toMatch(error);
    await unchanged();
  });

  test("an async callback never starts", async () => {
    expect(
      await refusal(() => db.transaction(async (tx) => tx.collection("Product").delete("0"))),
    ).toMatch(/synchronous/);
    await unchanged();
  });

  test("the callback's own error comes back as it is", async () => {
    await expect(
      write((own) => own.delete("0") && readFileSync(join(folderWith(), "none"))),
    ).rejects.toMatchObject({
      code: "ENOENT",
    });
    await unchanged();
  });

  test("it cannot be used after its callback", async () => {
    const own = await write((own) => own);
    expect(await refusal(() => own.delete("0"))).toMatch(/This transaction has ended/);
    await unchanged();
  });
});

describe("bad arguments get the API's codes", async () => {
  const { db, products, options } = await open();
  test.each([
    [() => db.collection("Prodcut"), /^BAD_USER_INPUT .* Did you mean "Product"/],
    [() => db.collection(), /^BAD_USER_INPUT {2}There is no collection/],
    [() => db.transaction(), /^BAD_USER_INPUT .* function/],
    [() => products.get(), /^BAD_USER_INPUT {2}id:/],
    [() => products.page("x"), /^BAD_USER_INPUT .* must be an object/],
    [() => products.page({ frist: 1 }), /^BAD_USER_INPUT .* Did you mean "first"/],
    [() => products.page({ first: -1 }), /^BAD_USER_INPUT .*first/],
    [() => products.page({ first: "3" }), /^BAD_USER_INPUT .*first/],
    [() => products.page({ first: 1, last: 1 }), /^BAD_USER_INPUT/],
    [() => products.page({ after: "x" }), /^INVALID_CURSOR/],
    [() => products.page({ after: 5 }), /^INVALID_CURSOR/],
    [() => products.page({ where: { price: 3 } }), /^BAD_USER_INPUT .*price/],
    [() => products.page({ where: { price: { eq: "3" } } }), /^BAD_USER_INPUT .*price/],
    [() => products.page({ where: { price: { eq: null } } }), /^BAD_USER_INPUT .*isNull/],
    [() => products.page({ where: { price: { contains: 1 } } }), /^BAD_USER_INPUT .*contains/],
    [() => products.page({ orderBy: [{ price: "UP" }] }), /^BAD_USER_INPUT .*UP/],
    [() => products.page({ orderBy: [{ price: "ASC", name: "ASC" }] }), /^BAD_USER_INPUT/],
    [() => products.page({ at: "2999-01-01T00:00:00Z" }), /^BAD_USER_INPUT .* future/],
    [
      () => products.iterate({ first: 1 }).next(),
      /^BAD_USER_INPUT {2}There is no argument "first"/,
    ],
    [() => openDatabase("schema"), /^BAD_USER_INPUT .* must be an object/],
    [
      () => openDatabase({ ...options, cursorTtl: "15m" }),
      /cursorTtl must be a number of milliseconds/,
    ],
    [
      () => openDatabase({ ...options, allowDataLoss: "no" }),
      /allowDataLoss must be true or false/,
    ],
    [() => createGateway(Promise.resolve(db)), /Await that first/],
    [() => createGateway(db, { adminkey: "k" }), /Did you mean "adminKey"/],
    [
      () => createGateway(db, { pageSize: 100_001 }),
      /pageSize must be a whole number from 1 to 100000/,
    ],
    [() => createGateway(db, { corsOrigin: [1] }), /corsOrigin must be a list of origins/],
  ])("%s", async (work, error) => expect(await refusal(work)).toMatch(error));
});

test("a database that cannot be opened leaves no folder", async () => {
  const folder = folderWith({ "schema.graphql": "type A @collection { b: Nope }" });
  const path = join(folder, "db");
  expect(await refusal(() => openDatabase({ path, schema: folder }))).toMatch(
    /schema\.graphql:1:25/,
  );
  expect(await refusal(() => openDatabase({ path }))).toContain(path);
  expect(existsSync(path)).toBe(false);
});

test("close waits for the writes that have begun, and every later use is refused", async () => {
  const { db, products, options, write } = await open();
  const gateway = createGateway(db);
  await Promise.all([write((own) => own.delete("0")), db.close(), db.close()]);
  const uses = [
    () => products.get("1"),
    () => products.page(),
    () => products.iterate().next(),
    () => write(() => {}),
  ];
  for (const use of [...uses, () => db.collection("Product"), () => createGateway(db)]) {
    expect(await refusal(use)).toMatch(/^UNAVAILABLE {2}The database is closed/);
  }
  const { errors } = await (
    await gateway.fetch("http://localhost/graphql?query={__typename}")
  ).json();
  expect(errors[0].extensions.code).toBe("UNAVAILABLE");

  const again = await openDatabase({ path: options.path });
  expect(idsOf(await again.collection("Product").page())).toEqual(["1", "2"]);
  await again.close();
});

test("one process can open a database twice, and close either", async () => {
  const { products, options, write } = await open();
  const second = await openDatabase(options);
  await Promise.all([
    second.transaction((tx) => tx.collection("Product").delete("0")),
    write((own) => own.delete("1")),
  ]);
  await second.close();
  await write((own) => own.create({ id: "3", name: "p3" }));
  expect(idsOf(await products.page())).toEqual(["2", "3"]);
});

test("a small collection is read as it now is, and a JSON value that one reader changes is not the next one's", async () => {
  const folder = folderWith({
    "schema.graphql": "type A @collection { n: Int }  type B @collection { json: JSON }",
  });
  const options = { schema: join(folder, "schema.graphql"), path: join(folder, "db") };
  const [db, other] = [await openDatabase(options), await openDatabase(options)];
  atEnd(db.close);
  atEnd(other.close);
  await db.transaction((tx) => tx.collection("A").create({ id: 1, n: 1 }));
  await db.transaction((tx) => tx.collection("B").create({ id: 1, json: { n: 1 } }));

  expect((await db.collection("A").get(1)).n).toBe(1);
  await other.transaction((tx) => tx.collection("A").update(1, { set: { n: 2 } }));
  expect((await db.collection("A").get(1)).n).toBe(2);
  (await db.collection("B").get(1)).json.n = 2;
  expect((await db.collection("B").get(1)).json).toEqual({ n: 1 });
});
