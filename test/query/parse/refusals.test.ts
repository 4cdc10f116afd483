import fc from "fast-check";
import { beforeAll, describe, expect, test } from "vitest";
import { openConnection } from "../../../src/database/results/connection.js";
import { findCollection } from "../../../src/model/paths.js";
import { parseSelection } from "../../../src/query/parse/arguments.js";
import { packCursor } from "../../../src/query/parse/cursor.js";
import { SortieError } from "../../../src/values/errors.js";
import { SEED } from "../../support/random.js";
import { VALUES } from "../../support/values.js";
import { openShop } from "../shop.js";

let db;
let cursor;
beforeAll(async () => {
  db = await openShop(100);
  cursor = (
    await db.ask("{ products(orderBy: {price: ASC}, first: 9) { pageInfo { endCursor } } }")
  ).pageInfo.endCursor;
});

/** Asks as the library does, with no GraphQL to check the arguments first. Resolves to a refusal, or to "answered". */
async function outcomeOf(args) {
  const session = db.session();
  try {
    const connection = await openConnection(
      session,
      parseSelection(findCollection(session.model, "Product"), args),
      args,
    );
    await Promise.all([
      connection.page(),
      connection.hasMore(true),
      connection.totalCount(),
      connection.explain(),
    ]);
    return "answered";
  } catch (error) {
    if (!(error instanceof SortieError)) throw error;
    return `${error.code}  ${error.message}`;
  } finally {
    session.close();
  }
}

const NULL_ADVICE =
  "is null. Leave it out to set no condition, or use isNull to find absent values.";

test.each([
  ["products(first: -1)", "first must be a whole number from 0 up, not -1."],
  [
    "products(last: 100001)",
    "last may be 100000 at most, not 100001. Take the rest from the next page.",
  ],
  ["products(offset: -1)", "offset must be a whole number from 0 up, not -1."],
  [
    "products(first: 1, last: 1)",
    "first and last cannot be given together. Use first to page forward, or last to page backward.",
  ],
  [
    "products(last: 1, offset: 1)",
    "offset and last cannot be given together. Use offset with first.",
  ],
  ["products(where: {price: {eq: null}})", `where.price.eq ${NULL_ADVICE}`],
  ["products(where: {category: null})", `where.category ${NULL_ADVICE}`],
  [
    "products(orderBy: {price: DESC, category: {name: ASC}})",
    "An element of orderBy takes one field, since the fields of an object have no order. " +
      "Write [{price: DESC}, {category: {name: ASC}}], in the order that you mean.",
  ],
  [
    "products(distinct: categoryId, orderBy: {price: ASC})",
    "The fields of distinct must lead orderBy, and categoryId does not. Start it with [{categoryId: ASC}].",
  ],
  [
    'productsByCategory(categoryId: 1, from: {name: "a"})',
    'from skips "price". A bound gives the leading values of the index, which are, in order: price, name, id.',
  ],
  [
    'productsByCategory(categoryId: 1, to: {price: 1, id: "a"})',
    'to skips "name". A bound gives the leading values of the index, which are, in order: price, name, id.',
  ],
])("%s is refused", async (field, message) => {
  expect(await db.refusal(`{ ${field} { nodes { id } } }`)).toBe(`BAD_USER_INPUT  ${message}`);
});

test("an order through a list is refused with the way out", async () => {
  const way =
    "is a list, which has no one value to sort by. Sort by a single field, or store the value to sort by in one.";
  expect(await db.refusal("{ products(orderBy: {tags: ASC}) { totalCount } }")).toContain(
    `Product.tags ${way}`,
  );
  expect(await outcomeOf({ orderBy: { category: { products: { price: "ASC" } } } })).toBe(
    `BAD_USER_INPUT  Category.products ${way}`,
  );
});

test("groups need a field", async () => {
  expect(await db.refusal("{ products { groups(by: []) { nodes { count } } } }")).toBe(
    "BAD_USER_INPUT  groups needs a field in by. For one figure over all documents, use aggregate.",
  );
});

test.each([
  [{ where: { prise: { eq: 1 } } }, 'where: Product has no field "prise". Did you mean "price"?'],
  [{ where: { price: { gtee: 1 } } }, 'where.price has no operator "gtee". Did you mean "gte"?'],
  [{ where: { price: 5 } }, "where.price must be an object, not 5."],
  [{ where: { name: { eq: 5 } } }, "where.name.eq: 5 is not a String."],
  [{ orderBy: { price: "asc" } }, 'orderBy.price: "asc" is no direction. Did you mean "ASC"?'],
  [
    { orderBy: { suplier: {} } },
    'orderBy: Product has no field "suplier". Did you mean "supplier"?',
  ],
  [{ distinct: [{ toString: 1 }] }, "A field is named by text, not by an object."],
])("the library refuses %j", async (args, message) => {
  expect(await outcomeOf(args)).toBe(`BAD_USER_INPUT  ${message}`);
});

test("a filter is answered up to its greatest depth, and refused beyond it", async () => {
  const nest = (depth) =>
    depth === 0 ? { price: { lt: 9 } } : { not: { or: [nest(depth - 1), { id: { eq: depth } }] } };
  expect(await outcomeOf({ where: nest(99) })).toBe("answered");
  expect(await outcomeOf({ where: nest(100) })).toBe(
    "LIMIT_EXCEEDED  A filter may be nested 200 deep at most. Flatten it.",
  );
});

test.each([
  ["another direction", "products(orderBy: {price: DESC}"],
  ["another field", "products(orderBy: {stock: ASC}"],
  ["another collection", "suppliers(first: 1"],
])("a cursor is invalid in %s", async (_, start) => {
  expect(await db.refusal(`{ ${start}, after: "${cursor}") { nodes { id } } }`)).toBe(
    `INVALID_CURSOR  The cursor "${cursor}" was altered, or is from another collection or order. ` +
      "Keep the order while you page, or start again without it.",
  );
});

describe("fuzzing", () => {
  const check = (arbitrary, property) =>
    fc.assert(fc.asyncProperty(arbitrary, property), { seed: SEED, numRuns: 400 });
  const orderBy = { price: "ASC" };
  const scalar = fc.oneof(
    ...Object.values(VALUES),
    fc.constantFrom(null, "ASC", "price", "\ud800", 2 ** 53, 1),
  );
  const junk = fc.oneof(
    { weight: 5, arbitrary: scalar },
    {
      weight: 1,
      arbitrary: fc.anything({
        withNullPrototype: true,
        withBigInt: true,
        withDate: true,
        maxDepth: 1,
      }),
    },
  );

  test("any change to a cursor makes it invalid", () =>
    check(
      fc.tuple(fc.nat(), fc.nat(2), fc.string({ maxLength: 2 })),
      async ([place, removed, added]) => {
        const at = place % (cursor.length + 1);
        const after = cursor.slice(0, at) + added + cursor.slice(at + removed);
        expect(await outcomeOf({ orderBy, after })).toMatch(
          after === cursor ? /^answered/ : /^INVALID_CURSOR/,
        );
      },
    ));

  test("a cursor with a true checksum over any values is answered or refused", async () => {
    const { number, fields } = findCollection(db.engine.model, "Product");
    const scope = `${number} ${fields.find(({ name }) => name === "name").number}+> 0+>`;
    const outcomes = new Set();
    const pin = fc.oneof(fc.constant(null), fc.maxSafeInteger(), scalar);
    const text = fc.oneof(VALUES.String, VALUES.ID, fc.constant("9".repeat(3000)), scalar);
    await check(fc.tuple(pin, text, text), async (values) => {
      outcomes.add(
        (await outcomeOf({ orderBy: { name: "ASC" }, after: packCursor(scope, values) })).split(
          " ",
        )[0],
      );
    });
    expect([...outcomes]).toEqual(expect.arrayContaining(["answered", "INVALID_CURSOR"]));
  });

  test("any arguments are answered or refused", async () => {
    const names =
      "id name price tags size width category products and or not some toString __proto__".split(
        " ",
      );
    const operators =
      "eq in notIn lt gte isNull startsWith contains insensitive has hasAll isEmpty".split(" ");
    const objectOf = (keys, inner) =>
      fc.dictionary(fc.constantFrom(...keys), inner, { minKeys: 1, maxKeys: 2 });
    const leaf = fc.oneof(
      junk,
      objectOf(operators, fc.oneof(junk, fc.array(junk, { maxLength: 2 }))),
    );
    const tree = objectOf(
      names,
      fc.oneof(leaf, objectOf(names, leaf), fc.array(objectOf(names, leaf), { maxLength: 2 })),
    );
    const args = fc.oneof(
      objectOf(["where"], tree),
      objectOf(["where", "orderBy"], tree),
      objectOf(
        ["where", "orderBy", "distinct", "first", "last", "offset", "after", "before", "at"],
        junk,
      ),
    );
    const outcomes = new Set();
    await check(args, async (given) => void outcomes.add((await outcomeOf(given)).split(" ")[0]));
    expect([...outcomes]).toEqual(expect.arrayContaining(["answered", "BAD_USER_INPUT"]));
  });
});
