import { expect, test } from "vitest";
import { openWith } from "../support/database.js";

test("a past null in a field that has since become required is no defect", async () => {
  const db = await openWith("type Row @collection { size: Int, tags: [String] }", {
    Row: [{ id: "1", tags: [null] }],
  });
  const { readAt } = await db.ask("{ rows { readAt } }");
  await db.ask('mutation { updateRow(id: "1", set: {size: 1, tags: []}) { id } }');
  await db.change("type Row @collection { size: Int!, tags: [String!] }");
  for (const field of ["size", "tags"]) {
    expect(await db.refusal(`{ row(id: "1", at: "${readAt}") { ${field} } }`)).toMatch(
      `HISTORY_EXPIRED  At that time ${field} had a null`,
    );
  }
});
