import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { withProgress } from "../../../src/cli/progress.js";
import { folderWith } from "../../support/folders.js";
import { run, start } from "../../support/program.js";

const FILES = {
  "customers.csv": "id,Name\n1,Ada\n",
  "orders.csv": "id,customer_id,Total\n7,1,9.5\n",
};

test("init, import from standard input and export work in a folder, with no flags for it", () => {
  const cwd = folderWith(FILES);
  const init = run(["init", "customers.csv", "orders.csv"], { cwd });
  expect(init.stdout).toContain("Imported 2 documents.");
  expect(init.stderr).toContain("Order.customer is a reference to Customer.");
  expect(readFileSync(join(cwd, "schema/schema.graphql"), "utf8")).toContain("customer: Customer!");

  // The database has its schema, so the folder is not needed.
  rmSync(join(cwd, "schema"), { recursive: true });
  const input = gzipSync("id;customer;total\n8;1;1.234,50\n9;2;1\n");
  const imported = run(["import", "-", "--collection", "orders", "--skip-bad", "bad.jsonl"], {
    cwd,
    input,
  });
  expect(imported.stdout).toBe(
    "Order: 1 created\nImported 1 document. Skipped 1 row: see bad.jsonl.\n",
  );

  expect(run(["export", "Order", "--format", "csv"], { cwd }).stdout).toBe(
    "id,customerId,total\n7,1,9.5\n8,1,1234.5\n",
  );
  expect(run(["export", "Order", "--out", "orders.tsv"], { cwd }).stderr).toContain(
    "End the name with .csv or .jsonl",
  );
  expect(run(["export", "Order", "--out", ".sortiedb/data.mdb"], { cwd }).stderr).toContain(
    "is part of a database",
  );
  expect(run(["export", "--out", "all"], { cwd }).status).toBe(0);
  expect(readdirSync(join(cwd, "all"))).toEqual(["customers.jsonl", "orders.jsonl"]);
});

test.each([
  [["import", "nothing.csv"], 1, "There is no file or folder at nothing.csv."],
  [["import", "customers.csv", "--skip-bad", "./customers.csv"], 1, "would write over"],
  [["import", "-"], 1, "with --collection NAME"],
  [["import", "customers.csv", "--encoding", "klingon"], 2, "Give a name such as utf-8"],
  [
    ["init", "customers.csv", "--schema", "orders.csv/s.graphql"],
    1,
    "orders.csv/s.graphql cannot be written",
  ],
])("%j fails plainly", (args, status, message) => {
  const cwd = folderWith({
    ...FILES,
    "schema/s.graphql": "type Customer @collection { name: String }",
  });
  const result = run(args, { cwd, input: "name\nx\n" });
  expect([result.status, result.stdout]).toEqual([status, ""]);
  expect(result.stderr).toContain(message);
  expect(result.stderr).not.toMatch(/^\s+at /m);
});

test.each(["SIGINT", "SIGKILL"])(
  "%s during init leaves no documents, schema or temporary file",
  async (signal) => {
    const [cwd, temporary] = [folderWith(FILES), folderWith()];
    const init = start(["init", "-", "--collection", "rows"], { cwd, env: { TMPDIR: temporary } });
    init.child.stdin.end(`name\n${"some text\n".repeat(300_000)}`);
    while (!init.output.stderr.includes("Reading")) await once(init.child.stderr, "data");
    expect(await init.stop(signal)).toBe(signal);

    expect([readdirSync(temporary), existsSync(join(cwd, "schema"))]).toEqual([[], false]);
    expect(readdirSync(join(cwd, ".sortiedb"))).toEqual(["data.mdb", "data.mdb-lock"]);
    expect(run(["init", "customers.csv"], { cwd }).stdout).toContain("Imported 1 document.");
  },
);

test.each([
  [true, "\r\x1b[K[######------------------]  25% Reading a\\u001b\r\x1b[KCommitting\r\x1b[K"],
  [false, "Reading a\\u001b\nCommitting\n"],
])("progress, where isTTY is %s", async (isTTY, expected) => {
  let written = "";
  const work = async (onProgress) => {
    onProgress({ step: "Reading a\x1b", fraction: 0.25 });
    onProgress({ step: "Committing" });
  };
  await withProgress(work, {
    isTTY,
    write(text) {
      written += text;
    },
  });
  expect(written).toBe(expected);
});
