import { beforeAll, expect, test } from "vitest";
import { openShop } from "./shop.js";

/** The arguments of `products`, and the fields to show. After a change, run with `--update` and read the difference. */
const GOLDEN = {
  sorting: [
    ["orderBy: {price: DESC}", "price"],
    ["orderBy: [{rating: DESC_NULLS_LAST}, {price: ASC}]", "rating price"],
    ["orderBy: [{rating: ASC}, {maker: DESC}, {name: ASC}]", "rating maker name"],
    ["orderBy: [{rating: ASC}, {stock: ASC}]", "rating stock"],
    ["orderBy: {stock: ASC}", "stock"],
    ["distinct: maker", "maker"],
  ],
  filtering: [
    ["where: {rating: {eq: 5}}, orderBy: {price: ASC}", "rating price"],
    ["where: {price: {lt: 10}}, orderBy: {name: ASC}", "price name"],
    ['where: {categoryId: {eq: "3"}}, orderBy: [{price: DESC}, {name: ASC}]', "price name"],
    ['where: {categoryId: {in: ["3", "4"]}}, orderBy: {price: DESC}', "categoryId price"],
    [
      'where: {maker: {eq: "Maker 1"}, tags: {has: "tag 1"}}, orderBy: {stock: ASC}',
      "maker tags stock",
    ],
    ['where: {or: [{price: {eq: 7}}, {name: {startsWith: "Product 999"}}]}', "price name"],
    ["where: {stock: {lt: 100}}", "stock"],
    ["where: {price: {lt: 5, gt: 10}}", "price"],
  ],
  relations: [
    [
      'where: {category: {name: {eq: "Category Z"}}}, orderBy: {price: DESC}',
      "price category { name }",
    ],
    [
      'where: {supplier: {country: {eq: "Chile"}}}, orderBy: {price: ASC}',
      "price supplier { country }",
    ],
    ["orderBy: [{category: {name: ASC}}, {price: DESC}]", "price category { name }"],
  ],
};

let db;
beforeAll(async () => {
  db = await openShop(3000);
});

const section = (title, lines) =>
  lines.length > 0 ? [`${title}:`, ...lines.map((line) => `  ${line}`)] : [];

test.each(Object.keys(GOLDEN))("queries, plans, costs and rows: %s", async (name) => {
  const lines = [];
  for (const [args, fields] of GOLDEN[name]) {
    const field = `products(${args}, first: 3)`;
    const { data, extensions } = await db.send(`{ ${field} { nodes { id ${fields} } } }`);
    const { explain } = await db.ask(`{ ${field} { explain { steps indexes advice } } }`);
    const { indexReads, columnReads, documentReads } = extensions.cost;
    const rows = data.products.nodes.map((node) => JSON.stringify(node));
    lines.push(
      field,
      ...section("Plan", explain.steps),
      ...section("Indexes", explain.indexes),
      ...section("Advice", explain.advice),
      `Cost: ${indexReads} entries, ${columnReads} values of columns, ${documentReads} documents`,
      ...section("Rows", rows),
      "",
    );
  }
  await expect(lines.join("\n")).toMatchFileSnapshot(`golden/${name}.txt`);
});
