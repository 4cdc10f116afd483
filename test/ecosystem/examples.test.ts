/** The `ts`, `tsx` and `js` blocks of the README and the docs. One whose first line is `// name.ts` gets that name. */
import { join } from "node:path";
import { buildSchema, parse, validate } from "graphql";
import { beforeAll, expect, test } from "vitest";
import { blocksOf } from "../docs/pages.js";
import { ROOT, run } from "../support/program.js";
import { compileRelay, project, serveDemo, typeErrors } from "./tools.js";

const blocks = blocksOf("ts", "tsx", "js");
const fileOf = ({ page, line, language, code }) =>
  `${page}/${/^\/\/ ([\w-]+\.\w+)\n/.exec(code)?.[1] ?? `line${line}.${language}`}`;

let server;
let folder;
beforeAll(async () => {
  server = await serveDemo();
  folder = project("examples", {
    "api.graphql": server.api,
    ...Object.fromEntries(blocks.map((block) => [fileOf(block), block.code])),
  });
});

test("every example compiles", async () => {
  await compileRelay(folder);
  const options = {
    jsx: "react-jsx",
    checkJs: true,
    noImplicitAny: false,
    moduleDetection: "force",
    types: ["node"],
  };
  expect(
    await typeErrors(folder, { ...options, paths: { sortiedb: [join(ROOT, "dist/index.d.ts")] } }),
  ).toBe("");
});

test("the operations in gql tags fit the demo", () => {
  const texts = blocks.flatMap(({ code }) =>
    [...code.matchAll(/gql`([^`]*)`/g)].map(([, text]) => text),
  );
  expect(texts).not.toEqual([]);
  expect(texts.flatMap((text) => validate(buildSchema(server.api), parse(text)))).toEqual([]);
});

test("the library's --extend module runs on the demo", async () => {
  const ask = (query) =>
    JSON.parse(
      run([
        "query",
        query,
        "--db",
        server.db,
        "--extend",
        join(folder, "docs/guides/custom-resolvers.md/fields.mjs"),
      ]).stdout,
    );
  await server.data("mutation { updateProduct(id: 9, set: {price: 0, stock: 1}) { id } }");
  expect(ask("{ cheapest { id inStock } }").data.cheapest).toEqual({
    id: "Product:9",
    inStock: true,
  });
  expect(
    ask("mutation { first: buy(id: 9) { stock } second: buy(id: 9) { stock } }"),
  ).toMatchObject({
    data: { first: { stock: 0 }, second: null },
    errors: [{ extensions: { code: "SOLD_OUT" } }],
  });
});
