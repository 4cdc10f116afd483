import {
  isEnumType,
  isIntrospectionType,
  isSpecifiedScalarType,
  parse,
  print,
  printSchema,
  validateSchema,
  visit,
} from "graphql";
import { expect, test } from "vitest";
import { checkSchema } from "../../../src/database/schema-change.js";
import { Api } from "../../../src/graphql/execution/api.js";
import { openWith, schemaFiles } from "../../support/database.js";

const SHOP = `
  extend schema @globalIds
  "On sale."
  type Product @collection(historyDays: 7)
    @index(name: "byCategory", terms: ["category"], values: ["-price", "size.width"])
    @unique(fields: ["name", "maker"]) {
    "As on the label." name: String!
    maker: String @deprecated(reason: "Use the category.")
    price: Int! @default(value: 0)
    sold: Long
    state: State
    tags: [String!]
    size: Size
    parts: [Size!]
    category: Category!
    related: [Product!]
  }
  type Size { width: Float, extra: JSON }
  enum State { NEW USED @deprecated }
  type Category @collection { since: Date, products: [Product!]! @relation(to: "category") }`;

const schemaOf = (text) => new Api(checkSchema(schemaFiles(text))).schema;

test("the generated API is as released", async () => {
  const bare = visit(parse(printSchema(schemaOf(SHOP))), {
    leave: (node) => ({ ...node, description: undefined }),
  });
  await expect(`${print(bare)}\n`).toMatchFileSnapshot("../golden/api.graphql");
});

test("every type, field, argument and value has a description", () => {
  const types = Object.values(schemaOf(SHOP).getTypeMap()).filter(
    (type) => !isIntrospectionType(type) && !isSpecifiedScalarType(type),
  );
  const members = types.flatMap((type) =>
    isEnumType(type) ? type.getValues() : Object.values(type.getFields?.() ?? {}),
  );
  const all = [...types, ...members, ...members.flatMap((member) => member.args ?? [])];
  expect(all.length).toBeGreaterThan(400);
  expect(all.filter(({ description }) => !description).map(({ name }) => name)).toEqual([]);
});

test("descriptions and deprecations carry through", () => {
  const schema = schemaOf(SHOP);
  expect(schema.getType("Product").description).toBe("On sale.");
  expect(schema.getType("ProductCreate").getFields().name.description).toBe("As on the label.");
  for (const type of ["Product", "ProductWhere", "ProductOrder", "ProductPatch"]) {
    expect(schema.getType(type).getFields().maker.deprecationReason).toBe("Use the category.");
  }
});

test("a type that would be empty is left out, with the fields that use it", () => {
  const schema = schemaOf(
    "type Mark @collection { id: ID! } type Note @collection { box: Box } type Box { tags: [String], inner: Box }",
  );
  expect(validateSchema(schema)).toEqual([]);
  expect(
    ["MarkPatch", "MarkIncrement", "MarkAggregateSum", "BoxOrder"].filter((name) =>
      schema.getType(name),
    ),
  ).toEqual([]);
  expect(
    schema
      .getMutationType()
      .getFields()
      .updateMark.args.map(({ name }) => name),
  ).toEqual(["id", "ifTs"]);
});

test("with @globalIds, ids go out with their type and come in either way", async () => {
  const db = await openWith(SHOP, {
    Category: [{ id: "1" }],
    Product: [{ id: "Product:1", name: "lamp", categoryId: "Category:1", relatedIds: ["1"] }],
  });
  expect(await db.ask('{ product(id: "1") { id categoryId relatedIds } }')).toEqual({
    id: "Product:1",
    categoryId: "Category:1",
    relatedIds: ["Product:1"],
  });
  expect(
    await db.ask(
      '{ nodes(ids: ["Category:1", "Product:1", "Product:2", "1", "Other:1"]) { __typename } }',
    ),
  ).toEqual([{ __typename: "Category" }, { __typename: "Product" }, null, null, null]);
});

test("fields and types may have the names of JavaScript's own properties", async () => {
  const schema = `type Constructor @collection { name: String, results: [Result!]! @relation(to: "constructor") }
    type Result @collection @index(name: "by", terms: ["toString"], values: ["valueOf"]) {
      constructor: Constructor, toString: String @unique, valueOf: Int, name: String, length: Int, hasOwnProperty: Boolean
    }`;
  const db = await openWith(schema, { Constructor: [{ id: "1", name: "blue" }] });
  const create =
    "mutation($input: ResultCreate!) { createResult(input: $input) { toString valueOf name } }";
  expect(await db.ask(create, { input: { constructorId: "1", name: "x" } })).toEqual({
    toString: null,
    valueOf: null,
    name: "x",
  });
  const query = `query($where: ResultWhere, $orderBy: [ResultOrder!]) {
    constructor(id: "1") { results(where: $where, orderBy: $orderBy) { nodes { constructor { name } length } aggregate { max { valueOf } } } }
    resultsBy { totalCount } }`;
  const results = {
    nodes: [{ constructor: { name: "blue" }, length: null }],
    aggregate: { max: { valueOf: null } },
  };
  for (let run = 0; run < 2; run++) {
    expect(
      await db.data(query, { where: { name: { eq: "x" } }, orderBy: [{ length: "ASC" }] }),
    ).toEqual({
      constructor: { results },
      resultsBy: { totalCount: 1 },
    });
  }
});

test("every scalar comes back as it went in", async () => {
  const db = await openWith(
    "type A @collection { long: Long, date: Date, time: DateTime, json: JSON, float: Float }",
  );
  const fields = "{ long date time json float }";
  const literal =
    '{long: 9223372036854775807, date: "2024-02-29", time: "2024-03-01T01:00:00.000001+01:00", json: {b: [1, null], a: $text}, float: 1e-7}';
  const expected = {
    long: "9223372036854775807",
    date: "2024-02-29",
    time: "2024-03-01T00:00:00.000001Z",
    json: { b: [1, null], a: "x" },
    float: 1e-7,
  };
  expect(
    await db.ask(`mutation($text: String) { createA(input: ${literal}) ${fields} }`, { text: "x" }),
  ).toEqual(expected);
  const input = {
    ...expected,
    json: JSON.parse('{"__proto__": {"toJSON": 1}, "constructor": []}'),
  };
  expect(
    JSON.stringify(
      await db.ask(`mutation($input: ACreate!) { createA(input: $input) ${fields} }`, { input }),
    ),
  ).toBe(JSON.stringify(input));
});
