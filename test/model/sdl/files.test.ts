import { join, relative } from "node:path";
import { expect, test } from "vitest";
import { checkSchema } from "../../../src/database/schema-change.js";
import { readSchemaFiles } from "../../../src/model/sdl/files.js";
import { folderWith } from "../../support/folders.js";

const TEXT = '"Café"\r\ntype A @collection { name: String }\r\n';

test("a folder gives its schema files in name order, and nothing hidden", () => {
  const folder = folderWith({
    "b.graphql": "",
    "a/z.gql": "",
    ".draft.graphql": "",
    "seed/a.csv": "",
    "a.GRAPHQL": "",
  });
  expect(readSchemaFiles(folder).map(({ name }) => relative(folder, name))).toEqual([
    "a.GRAPHQL",
    "a/z.gql",
    "b.graphql",
  ]);
});

test.each([
  ["UTF-8 with a byte order mark", Buffer.from(`\ufeff${TEXT}`)],
  ["UTF-16", Buffer.from(`\ufeff${TEXT}`, "utf16le")],
  ["big-endian UTF-16", Buffer.from(`\ufeff${TEXT}`, "utf16le").swap16()],
])("a schema saved as %s is read", (_, bytes) => {
  const { collections } = checkSchema(readSchemaFiles(folderWith({ "a.graphql": bytes })));
  expect(collections[0].node.description.value).toBe("Café");
});

test("a path with no schema is named", () => {
  const folder = folderWith({
    "latin/a.graphql": Buffer.from(TEXT, "latin1"),
    "empty/notes.txt": "",
  });
  expect(() => readSchemaFiles(join(folder, "none"))).toThrow(/There is no schema at .*none/);
  expect(() => readSchemaFiles(join(folder, "empty"))).toThrow(/holds no \.graphql file/);
  expect(() => readSchemaFiles(join(folder, "latin"))).toThrow(
    /a\.graphql is not UTF-8 text\. Save it as UTF-8/,
  );
});
