import { serverAudits } from "graphql-http";
import { expect, test } from "vitest";
import { serve } from "../../support/program.js";

test("the server passes every MUST and SHOULD of the GraphQL over HTTP audit", async () => {
  const { url } = await serve("type Note @collection { text: String }");
  const audits = serverAudits({ url }).filter(({ name }) => /^(MUST|SHOULD)/.test(name));
  const results = await Promise.all(audits.map(({ fn }) => fn()));
  expect(results.length).toBeGreaterThan(30);
  expect(
    results.filter(({ status }) => status !== "ok").map(({ name, reason }) => `${name}: ${reason}`),
  ).toEqual([]);
});
