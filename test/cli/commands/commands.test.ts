import { existsSync } from "node:fs";
import { join } from "node:path";
import { buildSchema } from "graphql";
import { expect, test } from "vitest";
import { openWith } from "../../support/database.js";
import { folderWith } from "../../support/folders.js";
import { run } from "../../support/program.js";

const { folder: db } = await openWith("type Note @collection { text: String }", {
  Note: ["a", "b", "c"].map((text) => ({ id: text, text })),
});

test("--help lists every command, and a command's flags with their variables", () => {
  const { status, stdout } = run(["--help"]);
  expect(status).toBe(0);
  for (const name of "serve init import export query schema indexes check backup restore".split(
    " ",
  )) {
    expect(stdout).toMatch(new RegExp(`^ {2}${name} `, "m"));
  }
  expect(run(["serve", "--help"]).stdout).toMatch(/--page-size.*SORTIEDB_PAGE_SIZE/s);
});

test.each([
  [[]],
  [["serv"]],
  [["query"]],
  [["serve", "--port", "http"]],
  [["schema", "--dbb", "x"]],
  [["query", "{ a }", "--variables", "[1]"]],
])("the wrong call %j exits with 2", (args) => {
  const { status, stdout, stderr } = run(args);
  expect([status, stdout]).toEqual([2, ""]);
  expect(stderr).toMatch(/--help/);
});

test("query prints the response, and exits with 1 if that has errors", () => {
  const found = run([
    "query",
    "query($id: ID!) { note(id: $id) { text } }",
    "--variables",
    '{"id": "b"}',
    "--db",
    db,
  ]);
  expect([found.status, JSON.parse(found.stdout).data]).toEqual([0, { note: { text: "b" } }]);
  const failed = run(["query", "{ note }", "--db", db]);
  expect([failed.status, JSON.parse(failed.stdout).errors[0].extensions]).toEqual([
    1,
    { code: "GRAPHQL_VALIDATION_FAILED" },
  ]);
});

test("a flag's variable sets it, and a switch can be turned off", () => {
  const query = ["query", "{ notes(orderBy: [{text: DESC}]) { nodes { text } } }"];
  const env = { SORTIEDB_DB: db, SORTIEDB_PAGE_SIZE: "1" };
  expect(
    JSON.parse(run(query, { env: { ...env, SORTIEDB_STRICT: "false" } }).stdout).data.notes.nodes,
  ).toEqual([{ text: "c" }]);
  expect(run(query, { env: { ...env, SORTIEDB_STRICT: "1" } }).stdout).toMatch(/NO_INDEX/);
});

test("schema prints SDL that tools can read", () => {
  expect(
    Object.keys(
      buildSchema(run(["schema", "--db", db]).stdout)
        .getQueryType()
        .getFields(),
    ),
  ).toEqual(["note", "notes"]);
});

test("a command that needs a database makes none", () => {
  const cwd = folderWith();
  const { status, stderr } = run(["schema"], { cwd });
  expect([status, stderr]).toEqual([
    1,
    "There is no database in .sortiedb. Make one with serve, import or init, or name another folder.\n",
  ]);
  expect(existsSync(join(cwd, ".sortiedb"))).toBe(false);
});
