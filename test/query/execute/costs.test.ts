import { beforeAll, describe, expect, test } from "vitest";
import { CATEGORIES, openShop } from "../shop.js";

const COUNT = 6000;
const FETCHED = "nodes { id note }";

let db;
beforeAll(async () => {
  db = await openShop(COUNT);
});

const costOf = (args, fields) => db.cost(`{ products(first: 20, ${args}) { ${fields} } }`);

/** The entries of B-trees and the values of columns. */
const valuesIn = ({ indexReads, columnReads }) => indexReads + columnReads;

async function expectAtMost(values, documents, args, fields) {
  const { documentReads, ...cost } = await costOf(args, fields);
  expect(valuesIn(cost)).toBeLessThanOrEqual(values);
  expect(documentReads).toBeLessThanOrEqual(documents);
}

describe("a page of 20 reads at most", () => {
  test.each([
    [600, 20, "orderBy: {price: ASC}"],
    [600, 20, "orderBy: {price: DESC}"],
    [800, 20, "orderBy: {rating: ASC_NULLS_FIRST}"],
    [800, 20, "where: {price: {gte: 500, lt: 900}}, orderBy: {price: DESC}"],
    [1600, 20, "where: {categoryId: {eq: 3}}, orderBy: [{price: ASC}, {name: DESC}]"],
    [3500, 20, 'where: {maker: {in: ["Maker 1", "Maker 2", "Maker 3"]}}'],
    [2400, 20, "where: {categoryId: {in: [1, 2, 3]}}, orderBy: {price: DESC}"],
    [3000, 20, 'where: {or: [{maker: {eq: "Maker 1"}}, {tags: {has: "tag 3"}}]}'],
    [500, 6, 'where: {maker: {eq: "Maker 1"}, categoryId: {eq: 3}}, orderBy: {stock: ASC}'],
    [1800, 20, 'where: {category: {name: {eq: "Category Z"}}}, orderBy: {price: DESC}'],
    [100, 4, 'where: {supplier: {name: {eq: "Supplier 7"}}}, orderBy: {price: DESC}'],
    [100, 6, 'where: {price: {eq: 5}, supplier: {country: {eq: "Chile"}}}'],
    [3500, 21, "orderBy: [{category: {name: ASC}}, {price: DESC}]"],
    [700, 25, "orderBy: {supplier: {name: DESC}}"],
    [7 * COUNT, 20, "orderBy: {price: ASC}, offset: 3000"],
  ])("%i values and %i documents with %s", (values, documents, args) =>
    expectAtMost(values, documents, args, FETCHED),
  );
});

describe("no document is read, and at most", () => {
  test.each([
    [0, "", "totalCount"],
    [16, "where: {price: {lt: 100}}", "totalCount"],
    [500, 'where: {maker: {eq: "Maker 1"}, rating: {eq: 3}}', "totalCount"],
    [2 * COUNT, "distinct: maker", "totalCount"],
    [4 * COUNT, "distinct: maker", "nodes { maker }"],
    [2 * COUNT, "", "groups(by: rating) { nodes { key { rating } } }"],
    [2 * COUNT, "", "groups(by: maker, first: 5) { nodes { key { maker } count } }"],
    [150, "", "aggregate { count min { price } max { price name } }"],
    [3 * COUNT, "", "aggregate { sum { price } avg { price } }"],
    [150, "orderBy: {name: ASC}", "edges { cursor node { id name } }"],
    [
      1600,
      "where: {categoryId: {eq: 3}}, orderBy: [{price: DESC}, {name: ASC}]",
      "nodes { id categoryId price name }",
    ],
    [0, "orderBy: {stock: ASC}", "readAt"],
  ])("%i values with (%s) { %s }", (values, args, fields) => expectAtMost(values, 0, args, fields));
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
    const { pageInfo } = await db.ask(
      `{ products(${args}, first: 1, offset: ${offset}) { pageInfo { endCursor } } }`,
    );
    deep = `${args}, after: "${pageInfo.endCursor}"`;
  });

  test("a page costs about what the first did", async () => {
    const first = await costOf(args, FETCHED);
    await expectAtMost(valuesIn(first) + COUNT / 4, first.documentReads + 2, deep, FETCHED);
  });

  test("hasPreviousPage does not scan", () =>
    expectAtMost(50, 2, deep, "pageInfo { hasPreviousPage }"));
});

test("hasPreviousPage does not scan when the cursor's document no longer matches", async () => {
  const args = "orderBy: {name: ASC}, first: 1";
  const { pageInfo } = await db.ask(
    `{ products(${args}, where: {rating: {eq: 1}}, offset: 900) { pageInfo { endCursor } } }`,
  );
  const after = `orderBy: {name: ASC}, where: {rating: {eq: 2}}, after: "${pageInfo.endCursor}"`;
  await expectAtMost(50, 0, after, "pageInfo { hasPreviousPage }");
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
    const args =
      'where: {supplier: {country: {ne: "Chile"}}}, orderBy: [{stock: ASC}, {supplier: {country: ASC}}]';
    const { documentReads } = await costOf(args, "nodes { supplier { name country } }");
    expect(documentReads).toBeLessThanOrEqual(COUNT + COUNT / 5);
  });
});

test("the pages of all parents take a few passes over the children, and no document", async () => {
  const cost = await db.cost(
    "{ categories { nodes { products(first: 3, orderBy: {price: DESC}) { nodes { name } } } } }",
  );
  expect(valuesIn(cost)).toBeLessThanOrEqual(COUNT * 3);
  expect(cost.documentReads).toBe(0);
});

test("the counts of groups read the rows that match, or the others if those are far fewer", async () => {
  const facet = async (where) => {
    const query = `{ products(where: ${where}) { groups(by: [categoryId]) { nodes { count } } } }`;
    const { groups } = await db.ask(query);
    return {
      total: groups.nodes.reduce((sum, { count }) => sum + count, 0),
      values: valuesIn(await db.cost(query)),
    };
  };
  expect(await facet("{}")).toEqual({ total: COUNT, values: 0 });
  const [few, most] = [await facet("{price: {lt: 100}}"), await facet("{price: {gte: 100}}")];
  expect(few.total + most.total).toBe(COUNT);
  expect(most.values).toBe(few.values);
  expect(most.values).toBeLessThan(COUNT / 4);
});
