import { beforeAll, expect, test } from "vitest";
import { openShop, SHOP } from "../shop.js";

const COUNT = 2000;
const directive = (type, kind, path) => `extend type ${type} @index(${kind}: ["${path}"])`;
const page = (args) => `{ products(first: 5, ${args}) { nodes { id } } }`;

let db;
beforeAll(async () => {
  db = await openShop(COUNT, { strict: true });
});

const adviceFor = async (args) =>
  (await db.ask(`{ products(${args}) { explain { advice } } }`)).explain.advice;

test.each([
  ["orderBy: {stock: DESC}", [directive("Product", "values", "stock")]],
  ["where: {stock: {eq: 7}}", [directive("Product", "values", "stock")]],
  ['where: {note: {startsWith: "Note 199"}}', [directive("Product", "values", "note")]],
  ['where: {note: {contains: "e 199"}}', [directive("Product", "values", "note")]],
  ['where: {colours: {has: "mauve"}}', [directive("Product", "terms", "colours")]],
  ["orderBy: {size: {width: ASC}}", [directive("Product", "values", "size.width")]],
  ['where: {supplier: {country: {eq: "Peru"}}}', [directive("Supplier", "values", "country")]],
  [
    "where: {or: [{stock: {eq: 7}}, {size: {width: {eq: 7}}}, {price: {eq: 7}}]}",
    [directive("Product", "values", "stock"), directive("Product", "values", "size.width")],
  ],
])("pasting the advice for %s removes the scan", async (args, advice) => {
  await db.change(SHOP);
  expect(await adviceFor(args)).toEqual(advice);
  expect(await db.refusal(page(args))).toBe(
    `NO_INDEX  This query would scan all of Product, which strict mode refuses. Add to the schema: ${advice.join(" ")}`,
  );

  await db.change([SHOP, ...advice].join("\n"));
  await db.buildIndexes();
  expect(await adviceFor(args)).toEqual([]);
  const { indexReads, documentReads } = await db.cost(page(args));
  expect(indexReads + documentReads).toBeLessThan(COUNT / 10);
});

test.each([
  "orderBy: {id: DESC}",
  "orderBy: [{rating: ASC}, {price: DESC}]",
  "where: {price: {lt: 10}, stock: {eq: 7}}",
  "where: {id: {in: [1, 2]}}",
  'where: {name: {endsWith: "99"}}',
  "where: {id: {eq: 1}}, orderBy: {stock: ASC}",
  'where: {category: {name: {eq: "Category Z"}}}',
  "orderBy: {supplier: {name: ASC}}",
])("strict mode answers (%s), and there is no advice", async (args) => {
  await db.change(SHOP);
  expect((await db.ask(page(args))).nodes).toBeInstanceOf(Array);
  expect(await adviceFor(args)).toEqual([]);
});

test("strict mode says so when no index could help", async () => {
  expect(await db.refusal(page('where: {not: {tags: {has: "tag 1"}}}'))).toBe(
    "NO_INDEX  This query would scan all of Product, which strict mode refuses. " +
      "No index can serve its filter. Add a comparison on a field that has an @index.",
  );
});

test("strict mode refuses to scan for a count or for groups", async () => {
  await db.change(SHOP);
  expect(await db.refusal("{ products(where: {stock: {eq: 7}}) { totalCount } }")).toMatch(
    /^NO_INDEX .*"stock"/,
  );
  expect(await db.refusal("{ products { groups(by: stock) { nodes { count } } } }")).toMatch(
    /^NO_INDEX .*"stock"/,
  );
});
