import { expect, test } from "vitest";
import { libraryOf } from "../../src/database/library.js";
import { openWith } from "../support/database.js";

test("changing a created document leaves its field's default alone", async () => {
  const { engine } = await openWith("type User @collection { settings: JSON @default(value: {tags: []}) }");
  const create = () => libraryOf(engine).transaction((tx) => tx.collection("User").create({}));
  (await create()).settings.tags.push("beta");
  expect((await create()).settings).toEqual({ tags: [] });
});
