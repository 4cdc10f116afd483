import { expect, test } from "vitest";
import { callerFromClaims } from "../../src/access/caller.js";
import { openWith } from "../support/database.js";
import { take } from "../support/subscribers.js";

const schema = (rule = "") => `
  type Customer @collection ${rule} { name: String }
  type Order @collection ${rule} {
    customer: Customer! @onDelete(action: CASCADE)
    lines: [Line!]! @relation(to: "order")
  }
  type Line @collection ${rule} { order: Order! @onDelete(action: CASCADE), gift: Gift, reseller: Customer, count: Int }
  type Gift { to: Customer! }`;

const DOCUMENTS = {
  Customer: [
    { id: "1", name: "Ada" },
    { id: "2", name: "Bo" },
    { id: "3", name: "Cy" },
  ],
  Order: [{ id: "1", customerId: "1" }],
  Line: [{ id: "1", orderId: "1", gift: { toId: "2" }, resellerId: "3" }],
};

test("a mutation's document shows the required targets that the same commit deleted", async () => {
  const db = await openWith(schema(), DOCUMENTS);
  const data = await db.data(`mutation {
    deleteLine(id: "1") { order { customer { name } lines { totalCount } } gift { to { name } } reseller { name } }
    deleteCustomers(where: {id: {isNull: false}})
  }`);
  expect(data.deleteLine).toEqual({
    order: { customer: { name: "Ada" }, lines: { totalCount: 0 } },
    gift: { to: { name: "Bo" } },
    reseller: null,
  });
});

test("under rules, where a reference may be null, a deleted target is", async () => {
  const db = await openWith(schema("@allow(to: [READ, DELETE])"), DOCUMENTS);
  const line = await db
    .as(callerFromClaims({}))
    .ask('mutation { deleteLine(id: "1") { order { id } } deleteOrder(id: "1") { id } }');
  expect(line).toEqual({ order: null });
});

test("an event shows the required targets that were deleted before it was read", async () => {
  const db = await openWith(schema(), DOCUMENTS);
  const query = "subscription { lineChanged { kind node { order { customer { name } } } } }";
  const responses = await db.executor.execute(db.session(), { query });
  await db.ask('mutation { updateLine(id: "1", set: {count: 2}) { id } }');
  await db.ask('mutation { deleteCustomer(id: "1") { id } }');
  expect(await take(responses, 2)).toEqual([
    { kind: "CHANGED", node: { order: { customer: { name: "Ada" } } } },
    { kind: "REMOVED", node: null },
  ]);
  await responses.return();
});
