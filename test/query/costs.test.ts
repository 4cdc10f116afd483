import { beforeAll, describe, expect, test } from "vitest";
import { CATEGORIES, openShop } from "./shop.js";

const COUNT = 6000;
const FETCHED = "nodes { id note }";

let db;
beforeAll(async () => {
  db = await openShop(COUNT);
});

const costOf = (args, fields) => db.cost(`{ products(first: 20, ${args}) { ${fields} } }`);

async function expectAtMost(entries, documents, args, fields) {
  const { indexReads, documentReads } = await costOf(args, fields);
  expect(indexReads).toBeLessThanOrEqual(entries);
  expect(documentReads).toBeLessThanOrEqual(documents);
}

describe("a page of 20 reads at most", () => {
  test.each([
    [21, 20, "orderBy: {price: ASC}"],
    [80, 20, "orderBy: {price: DESC}"],
    [50, 20, "orderBy: {rating: ASC_NULLS_FIRST}"],
    [80, 20, "where: {price: {gte: 500, lt: 900}}, orderBy: {price: DESC}"],
    [80, 20, "where: {categoryId: {eq: 3}}, orderBy: [{price: ASC}, {name: DESC}]"],
    [900, 20, 'where: {maker: {in: ["Maker 1", "Maker 2", "Maker 3"]}}'],
    [900, 20, "where: {categoryId: {in: [1, 2, 3]}}, orderBy: {price: DESC}"],
    [700, 20, 'where: {or: [{maker: {eq: "Maker 1"}}, {tags: {has: "tag 3"}}]}'],
    [1200, 15, 'where: {maker: {eq: "Maker 1"}, categoryId: {eq: 3}}, orderBy: {stock: ASC}'],
    [80, 20, 'where: {category: {name: {eq: "Category Z"}}}, orderBy: {price: DESC}'],
    [30, 10, 'where: {supplier: {name: {eq: "Supplier 7"}}}, orderBy: {price: DESC}'],
    [150, 150, 'where: {price: {eq: 5}, supplier: {country: {eq: "Chile"}}}'],
    [80, 20, "orderBy: [{category: {name: ASC}}, {price: DESC}]"],
    [80, 20, "orderBy: {supplier: {name: DESC}}"],
    [3050, 20, "orderBy: {price: ASC}, offset: 3000"],
  ])("%i entries and %i documents with %s", (entries, documents, args) =>
    expectAtMost(entries, documents, args, FETCHED),
  );
});

describe("no document is read, and at most", () => {
  test.each([
    [0, "", "totalCount"],
    [350, "where: {price: {lt: 100}}", "totalCount"],
    [900, 'where: {maker: {eq: "Maker 1"}, rating: {eq: 3}}', "totalCount"],
    [200, "distinct: maker", "totalCount"],
    [100, "distinct: maker", "nodes { maker }"],
    [50, "", "groups(by: rating) { nodes { key { rating } } }"],
    [900, "", "groups(by: maker, first: 5) { nodes { key { maker } count } }"],
    [3, "", "aggregate { count min { price } max { price name } }"],
    [COUNT, "", "aggregate { sum { price } avg { price } }"],
    [25, "orderBy: {name: ASC}", "edges { cursor node { id name } }"],
    [80, "where: {categoryId: {eq: 3}}, orderBy: [{price: DESC}, {name: ASC}]", "nodes { id categoryId price name }"],
    [0, "orderBy: {stock: ASC}", "readAt"],
  ])("%i entries with (%s) { %s }", (entries, args, fields) => expectAtMost(entries, 0, args, fields));
});

describe.each([
  "orderBy: {price: ASC}",
  "orderBy: {rating: DESC}",
  "orderBy: [{rating: ASC}, {price: DESC}]",
  "where: {rating: {eq: 2}}, orderBy: {name: ASC}",
  "where: {categoryId: {in: [1, 2]}}, orderBy: {price: ASC}",
  "orderBy: [{category: {name: ASC}}, {price: DESC}]",
])("far into %s", (args) => {
  let deep;
  beforeAll(async () => {
    const { totalCount } = await db.ask(`{ products(${args}) { totalCount } }`);
    const offset = Math.floor(0.8 * totalCount);
    const { pageInfo } = await db.ask(`{ products(${args}, first: 1, offset: ${offset}) { pageInfo { endCursor } } }`);
    deep = `${args}, after: "${pageInfo.endCursor}"`;
  });

  test("a page costs about what the first did", async () => {
    const { indexReads, documentReads } = await costOf(args, FETCHED);
    await expectAtMost(2 * indexReads + 50, documentReads + 20, deep, FETCHED);
  });

  test("hasPreviousPage does not scan", () => expectAtMost(200, 2, deep, "pageInfo { hasPreviousPage }"));
});

test("hasPreviousPage does not scan when the cursor's document no longer matches", async () => {
  const args = "orderBy: {name: ASC}, first: 1";
  const { pageInfo } = await db.ask(
    `{ products(${args}, where: {rating: {eq: 1}}, offset: 900) { pageInfo { endCursor } } }`,
  );
  const after = `orderBy: {name: ASC}, where: {rating: {eq: 2}}, after: "${pageInfo.endCursor}"`;
  await expectAtMost(600, 1, after, "pageInfo { hasPreviousPage }");
});

describe("no target of a join is fetched twice", () => {
  test("on the many paths of one request", async () => {
    const join = "nodes { note category { name } again: category { id name } }";
    const { documentReads } = await db.cost(`{
      a: products(first: 500) { ${join} }
      b: products(last: 500) { ${join} }
      category(id: 3) { name }
    }`);
    expect(documentReads).toBe(1000 + CATEGORIES);
  });

  test("by a filter, an order and the result, in a scan", async () => {
    const args = 'where: {supplier: {country: {ne: "Chile"}}}, orderBy: [{stock: ASC}, {supplier: {country: ASC}}]';
    const { documentReads } = await costOf(args, "nodes { supplier { name country } }");
    // Once the far side has ended, the scan starts again on the products that it leads to.
    expect(documentReads).toBeLessThanOrEqual(COUNT + COUNT / 5);
  });
});

test("each parent's page costs a page, however many children it has", async () => {
  const cost = await db.cost(
    "{ categories { nodes { products(first: 3, orderBy: {price: DESC}) { nodes { name } } } } }",
  );
  expect(cost.indexReads).toBeLessThanOrEqual(20 * CATEGORIES);
  expect(cost.documentReads).toBe(0);
});
