import { expect, test } from "vitest";
import { createDatabase } from "../../src/database/library/database.js";
import { openWith } from "../support/database.js";

test("changing a created document leaves its field's default alone", async () => {
  const { engine } = await openWith(
    "type User @collection { settings: JSON @default(value: {tags: []}) }",
  );
  const create = () => createDatabase(engine).transaction((tx) => tx.collection("User").create({}));
  (await create()).settings.tags.push("beta");
  expect((await create()).settings).toEqual({ tags: [] });
});

test("the default of a Long keeps all its digits", async () => {
  const db = await openWith(
    "type Row @collection { most: Long @default(value: 9223372036854775807) }",
  );
  expect(await db.ask("mutation { createRow(input: {}) { most } }")).toEqual({
    most: "9223372036854775807",
  });
});

test("a variable with no value is left out of a JSON literal", async () => {
  const db = await openWith("type Row @collection { any: JSON }");
  const create = "mutation ($x: Int) { createRow(input: {any: {a: $x, b: [$x, 1]}}) { any } }";
  expect(await db.ask(create)).toEqual({ any: { b: [null, 1] } });
});
