// What guards, limits, metrics, tokens and rules cost the page with a join.
import { createHmac } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { alternate, figure, load, median, percentile, table } from "./lib/load.js";
import { scratch, start } from "./lib/processes.js";
import { SCHEMA, seeded, writeProducts } from "./lib/products.js";
import { loadSortie, serveSortie } from "./lib/sortie.js";
import { PAGE } from "./lib/workloads.js";

const SECRET = "a secret that only this benchmark uses";
const files = writeProducts(scratch(), 1_000_000);

// A maker owns its products. The index is the one that docs/guides/access-control.md advises for an owner's page.
const ruled = join(scratch(), "schema.graphql");
writeFileSync(
  ruled,
  `${SCHEMA}
  extend type Product @allow(to: [READ], where: {maker: {eq: {claim: "sub"}}}) @index(terms: ["maker"], values: ["price"])
  extend type Category @allow(to: [READ])`,
);

function tokenFor(claims) {
  const signed = [{ alg: "HS256" }, claims]
    .map((part) => Buffer.from(JSON.stringify(part)).toString("base64url"))
    .join(".");
  return `Bearer ${signed}.${createHmac("sha256", SECRET).update(signed).digest("base64url")}`;
}

const plain = await loadSortie(files);
const sides = [
  {
    name: "Yoga and the executor alone",
    ...(await start(
      process.execPath,
      [fileURLToPath(new URL("lib/bare.js", import.meta.url)), plain.db],
      /Listening on (\S+)\n/,
    )),
  },
  { name: "`serve`, open", ...(await serveSortie(plain)) },
  {
    name: "`serve`, with a token and an owner rule",
    authorization: tokenFor({ sub: "Maker 07", exp: Math.floor(Date.now() / 1000) + 3600 }),
    ...(await serveSortie(await loadSortie({ ...files, schema: ruled }), {
      env: { SORTIEDB_JWT_SECRET: SECRET },
    })),
  },
];

const random = seeded(5);
const variables = Array.from({ length: 10_000 }, () => PAGE.variables(random));
const loads = (seconds) =>
  sides.map(
    ({ url, authorization }) =>
      async () =>
        (await load(url, PAGE.ours, variables, { authorization, seconds })).rate,
  );
await alternate(1, loads(10));
// The differences are small, so the rounds are short and many: the machine's speed then drifts little within one.
const rates = await alternate(45, loads(1));
console.log(
  table(
    ["Server", "Pages a second", "Cost (middle half)"],
    sides.map(({ name }, at) => {
      const costs = rates[at].map((rate, round) => Math.round(100 * (1 - rate / rates[0][round])));
      const cost = `${median(costs)}% (${percentile(costs, 0.25)} to ${percentile(costs, 0.75)})`;
      return [name, figure(median(rates[at])), at === 0 ? "" : cost];
    }),
  ),
);
await Promise.all(sides.map((side) => side.stop()));
