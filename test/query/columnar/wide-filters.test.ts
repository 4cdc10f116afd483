import { beforeAll, expect, test } from "vitest";
import { times } from "../../support/random.js";
import { openShop } from "../shop.js";

const OPERATION = `query($where: ProductWhere) {
  products(where: $where, first: 5) { nodes { id } totalCount explain { steps } }
}`;

let db;
beforeAll(async () => {
  db = await openShop(100);
});

const answerTo = async (where) => {
  const { nodes, totalCount } = await db.ask(OPERATION, { where });
  return { nodes, totalCount };
};

// Planning that is quadratic or exponential in these would not end.
test.each([
  [
    "5,000 exclusions",
    { and: times(5000, (at) => ({ price: { ne: 300 + at } })) },
    { price: { lt: 300 } },
  ],
  [
    "500 choices",
    { and: times(500, (at) => ({ or: [{ price: { eq: 5000 + at } }, { rating: { eq: 1 } }] })) },
    { rating: { eq: 1 } },
  ],
  [
    "40 choices that can each be merged",
    { and: times(40, (at) => ({ tags: { hasAny: [`absent ${at}`, "tag 1", "tag 2"] } })) },
    { tags: { hasAny: ["tag 1", "tag 2"] } },
  ],
  [
    "500 relations",
    { or: times(500, (at) => ({ supplier: { name: { eq: `Supplier ${10 + at}` } } })) },
    { supplierId: { gte: 10 } },
  ],
])("a filter of %s is answered as its short form is", async (_, wide, short) => {
  const expected = await answerTo(short);
  expect(expected.totalCount).toBeGreaterThan(0);
  expect(await answerTo(wide)).toEqual(expected);
});
