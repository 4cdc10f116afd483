import { expect, test } from "vitest";
import { openWith } from "../../support/database.js";

test("a lookup matches an absent value, but finds nothing if all of its values are absent", async () => {
  const schema =
    'type City @collection @unique(fields: ["name", "state"]) { name: String, state: String }';
  const db = await openWith(schema, { City: [{ id: "1" }, { id: "2", name: "Lyon" }] });
  const query = "query($name: String) { cityByNameAndState(name: $name) { id } }";
  const found = await Promise.all(
    [{ name: "Lyon" }, { name: null }, {}].map((variables) => db.ask(query, variables)),
  );
  expect(found).toEqual([{ id: "2" }, null, null]);
});

test("a required reference that leads nowhere after its own request says so", async () => {
  const db = await openWith(
    "type Order @collection { note: String } type Line @collection { order: Order! }",
  );
  const refusal = await db.refusal(`mutation {
    createOrder(input: {id: "1"}) { id }
    createLine(input: {id: "1", orderId: "1"}) { order { id } }
    deleteLine(id: "1") { id }
    deleteOrder(id: "1") { id } }`);
  expect(refusal).toMatch(/^NOT_FOUND .*committed.*The Order in order is not there/);
});
