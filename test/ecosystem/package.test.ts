import { cpSync, existsSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { folderWith } from "../support/folders.js";
import { ROOT } from "../support/program.js";
import { exec, typeErrors } from "./tools.js";

const CONSUMER = {
  "package.json": '{ "private": true, "type": "module" }',
  "schema/notes.graphql": "type Note @collection { text: String! @index }",
  "write.mjs": `
    import * as library from "sortiedb";
    const db = await library.openDatabase({ schema: "schema" });
    await db.transaction((tx) => tx.collection("Note").create({ text: "hello" }));
    const response = await library.createGateway(db).fetch("http://localhost/graphql?query={notes{totalCount}}");
    console.log(JSON.stringify([Object.keys(library), (await response.json()).data]));
    await db.close();`,
  "typed.ts": `
    import { createServer } from "node:http";
    import { createGateway, type Extend, openDatabase, SortieError } from "sortiedb";
    const db = await openDatabase({ cursorTtl: 1000 });
    export const id: string = await db.transaction((tx) => tx.collection("Note").create({ text: "a" }).id);
    export const code = (error: unknown) => error instanceof SortieError && error.code === "NOT_UNIQUE";
    const extend: Extend = ({ builder, types }) => {
      builder.objectField(types.Note, "again", (t) =>
        t.field({ type: types.Note, resolve: (note, _, context) => context.collection("Note").get(note.id) }));
    };
    createServer(createGateway(db, { extend, maxDepth: 9 }));
    // @ts-expect-error: the types are not \`any\`.
    await db.collection("Note").page({ frist: 1 });`,
};

/** `npm test --prefix` would otherwise send every install into this folder. */
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_config_(?:\w+_)?prefix$/i.test(name)),
);
const npm = (cwd, ...args) =>
  exec(
    "npm",
    [...args, "--prefer-offline", "--no-audit", "--no-fund", "--loglevel=error"],
    cwd,
    env,
  );

/** A repository of the checkout's files as they are now, with nothing built. */
const source = folderWith();
beforeAll(async () => {
  const files = (
    await exec("git", ["ls-files", "--cached", "--others", "--exclude-standard"], ROOT)
  )
    .trim()
    .split("\n");
  for (const file of files) {
    if (existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(source, file));
  }
  const settings = ["user.name=test", "user.email=test@localhost", "commit.gpgsign=false"].flatMap(
    (setting) => ["-c", setting],
  );
  for (const args of [["init"], ["add", "."], ["commit", "-m", "Test"]]) {
    await exec("git", [...settings, ...args], source);
  }
});

async function packed() {
  symlinkSync(join(ROOT, "node_modules"), join(source, "node_modules"));
  return join(source, (await npm(source, "pack")).trim().split("\n").at(-1));
}

test.concurrent.each([
  ["npm pack", packed],
  ["a git URL", () => `git+file://${source}`],
])("installed from %s, the command, the library and its types work", async (_, specifier) => {
  const folder = folderWith(CONSUMER);
  await npm(folder, "install", await specifier(), "@types/node@20");

  const installed = join(folder, "node_modules/sortiedb");
  expect(
    readdirSync(installed)
      .filter((name) => name !== "README.md")
      .sort(),
  ).toEqual(["LICENSE", "dist", "package.json"]);
  expect(JSON.parse(await exec(process.execPath, ["write.mjs"], folder))).toEqual([
    ["SortieError", "createGateway", "openDatabase"],
    { notes: { totalCount: 1 } },
  ]);
  const answer = await exec(
    join(folder, "node_modules/.bin/sortiedb"),
    ["query", "{ notes { nodes { text } } }"],
    folder,
  );
  expect(JSON.parse(answer).data.notes.nodes).toEqual([{ text: "hello" }]);
  // Our declarations are checked too. Those of Yoga and lmdb have errors of their own.
  const errors = await typeErrors(folder, {
    module: "NodeNext",
    skipLibCheck: false,
    exactOptionalPropertyTypes: true,
  });
  expect(errors.match(/^(?!node_modules\/(?!sortiedb\/)).*error TS.*/gm)).toBeNull();
});
