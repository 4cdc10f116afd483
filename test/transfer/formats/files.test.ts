import { gzipSync } from "node:zlib";
import Papa from "papaparse";
import { describe, expect, test } from "vitest";
import { MAX_ROW_LENGTH } from "../../../src/transfer/errors.js";
import { refusalOf, transferring } from "../../support/transfer.js";

const SCHEMA = "type Product @collection { name: String!  unitPrice: Float  note: String }";
const CLEAN = 'id,name,unitPrice,note\n1,Crème “brûlée” €,2.5,"a, ""b""; c"\n2, lime ,10,\n';
const DOCUMENTS = [
  { id: "1", name: "Crème “brûlée” €", unitPrice: 2.5, note: 'a, "b"; c' },
  { id: "2", name: " lime ", unitPrice: 10, note: null },
];
const LINES = DOCUMENTS.map((document) => JSON.stringify(document));

const utf16 = (text) => Buffer.from(text, "utf16le");
const windows1252 = (text) =>
  Buffer.from(text.replace("“", "\x93").replace("”", "\x94").replace("€", "\x80"), "latin1");
const delimited = (delimiter) =>
  CLEAN.replace(/"[^\n]*"|,/g, (found) => (found === "," ? delimiter : found));

describe.each(["load", "init"])("%s gives the clean file's documents for", (command) => {
  test.each([
    ["the clean file", "products.csv", CLEAN],
    ["a byte-order mark", "products.csv", `\ufeff${CLEAN}`],
    ["UTF-16", "products.txt", utf16(`\ufeff${delimited("\t")}`)],
    ["UTF-16, big end first", "products.csv", utf16(`\ufeff${CLEAN}`).swap16()],
    ["UTF-16 with no mark", "products.csv", utf16(CLEAN)],
    ["Windows-1252", "products.csv", windows1252(CLEAN)],
    ["semicolons and a decimal comma", "products.csv", delimited(";").replace("2.5", "2,5")],
    ["tabs", "Product.TSV", delimited("\t")],
    [
      "a space after each comma but before a quote",
      "products.csv",
      delimited(", ").replace(', "a', ',"a'),
    ],
    ["a space after each comma", "products.csv", delimited(", ")],
    [
      "quotes around every cell",
      "products.csv",
      Papa.unparse(
        DOCUMENTS.map((row) => ({ ...row, note: row.note ?? "" })),
        { quotes: true },
      ),
    ],
    ["a comma after each row but the header", "products.csv", CLEAN.replace(/(?<!note)\n/g, ",\n")],
    ["a sep line", "products.csv", `sep=:\r\n${delimited(":")}`],
    ["CRLF", "products.csv", CLEAN.replaceAll("\n", "\r\n")],
    ["CR", "products.csv", CLEAN.replaceAll("\n", "\r")],
    ["mixed line endings", "products.csv", CLEAN.replace("\n", "\r").replace("\n", "\r\n")],
    ["no last line ending", "products.csv", CLEAN.trimEnd()],
    ["Ctrl-Z at the end", "products.csv", `${CLEAN}\x1a`],
    ["gzip", "products.csv.gz", gzipSync(CLEAN)],
    ["a title", "products.csv", `Price list\nMade on March 3, 2024\n\n${CLEAN}`],
    ["a title that is padded with commas", "products.csv", `Price list,,,\n,,,\n${CLEAN}`],
    ["empty rows", "products.csv", `\n${CLEAN.replaceAll("\n", "\n\n,,,\n  \n")}`],
    ["empty columns at the end", "products.csv", CLEAN.replaceAll("\n", ",,\n")],
    [
      "padded headers and numbers",
      "products.csv",
      CLEAN.replace("id,name,unitPrice", "Product ID, NAME ,unit_price").replace("2.5", " 2.5 "),
    ],
    ["JSON Lines", "products.NDJSON", `\ufeff${LINES.join("\r\n\r\n")}`],
    ["JSON Lines named .json", "products.json", LINES.join("\n")],
    ["a JSON array", "products.json", JSON.stringify(DOCUMENTS, null, 2)],
    ["a JSON array named .jsonl", "products.jsonl.gz", gzipSync(JSON.stringify(DOCUMENTS))],
    [
      "an envelope",
      "products.json",
      JSON.stringify({ page: { size: 2 }, results: DOCUMENTS, next: null }, null, 1),
    ],
  ])("%s", async (_, name, content) => {
    const db = await transferring(SCHEMA);
    await db[command]({ [name]: content });
    expect(db.documents("products")).toEqual(DOCUMENTS);
  });
});

test("quotes keep line ends, delimiters and the empty string, and a quote inside a bare cell is text", async () => {
  const db = await transferring(SCHEMA);
  await db.load({
    "products.csv": 'name,note\r\n"one\r\ntwo\rthree\n",""\r\n5" disk,{"a":1}\r\n"""",\'=x\r\n',
  });
  expect(db.documents("products").map(({ name, note }) => [name, note])).toEqual([
    ["one\r\ntwo\rthree\n", ""],
    ['5" disk', '{"a":1}'],
    ['"', "'=x"],
  ]);
});

test("with one column, an empty line is left out with a note, and a comma is no delimiter", async () => {
  const db = await transferring("type Price @collection { amount: Float }");
  const { notes } = await db.load(
    { "prices.csv": "amount\n1,5\n\n2,25\nNA\n" },
    { nulls: ["NA"], delimiter: ";" },
  );
  expect(db.documents("prices").map(({ amount }) => amount)).toEqual([1.5, 2.25, null]);
  expect(notes).toEqual([expect.stringContaining("The empty lines of prices.csv were left out")]);
});

test("another code page is read once it is named", async () => {
  const files = { "products.csv": Buffer.from("name\n\xcc\xee\xf1\xea\xe2\xe0\n", "latin1") };
  const db = await transferring(SCHEMA);
  expect(await refusalOf(db.load(files))).toContain("--encoding windows-1250");
  await db.load(files, { encoding: "windows-1251" });
  expect(db.documents("products")[0].name).toBe("Москва");
});

describe.each(["load", "init"])("%s names, and imports nothing of", (command) => {
  const long = "x".repeat(MAX_ROW_LENGTH + 1);
  test.each([
    [
      "a long row",
      "products.csv",
      'id,name\n1,"a\nb"\n2,a,b\n',
      "products.csv:4  This row has 3 cells, and the header has 2",
    ],
    [
      "cells that have slipped",
      "products.csv",
      "name,note\na,\nb,c,\nd,\n",
      "products.csv:3  This row has 3 cells",
    ],
    ["an empty file", "products.csv", "", "products.csv  The file is empty"],
    [
      "a short row",
      "products.csv",
      "id,name\n1,a\n2\n",
      "products.csv:3  This row has 1 cell, and the header has 2",
    ],
    [
      "a header that is too short",
      "products.csv",
      "id,name\n1,a,b\n2,a,b\n",
      "products.csv:2  This row has 3 cells",
    ],
    [
      "an unclosed quote",
      "products.csv",
      'id,name\n1,a\n2,"b\n3,c\n',
      "products.csv:3  A quote opens in this row and never closes",
    ],
    [
      "text after a quote",
      "products.csv",
      'id,name\n1,"5" disk\n2,"b"\n',
      "products.csv:2  A quoted cell of this row",
    ],
    [
      "duplicate headers",
      "products.csv",
      "name,Unit Price,unit_price\na,1,2\n",
      'products.csv:1  The columns "Unit Price" and "unit_price" are duplicates',
    ],
    [
      "a duplicate id",
      "products.csv",
      "id,name\n7,a\n8,b\n7,c\n",
      'products.csv:4  column "id": This is a duplicate: an earlier row is Product "7" too',
    ],
    [
      "a spreadsheet",
      "products.xlsx",
      Buffer.from("504b030414000600", "hex"),
      'Save As > "CSV UTF-8"',
    ],
    [
      "a binary file",
      "products.csv",
      Buffer.from("7f454c460201010000", "hex"),
      "products.csv  It is a binary file",
    ],
    [
      "damaged UTF-8",
      "products.csv",
      Buffer.concat([Buffer.from("name\né\n"), Buffer.from([0x61, 0xe9, 0x0a])]),
      "products.csv:3  This is not UTF-8",
    ],
    ["damaged gzip", "products.csv.gz", gzipSync(CLEAN).subarray(0, 40), "is a damaged gzip file"],
    [
      "a row past the limit",
      "products.csv",
      `id,name\n1,"${long}`,
      "products.csv:2  This row is longer than the limit of 16 MiB",
    ],
    [
      "a line past the limit",
      "products.jsonl",
      `{"name":"${long}"}`,
      "products.jsonl:1  This document is longer than the limit",
    ],
    [
      "a line that is not JSON",
      "products.jsonl",
      '{"name":"a"}\n{name}\n',
      "products.jsonl:2  This is not JSON",
    ],
    [
      "an array that is cut short",
      "products.json",
      '[\n{"name":"a"},\n',
      "products.json:3  The array never closes",
    ],
    [
      "an array of numbers",
      "products.json",
      "[1, 2]",
      "products.json:1  A document must be a JSON object",
    ],
    [
      "two arrays in an envelope",
      "products.json",
      '{"products":[{"name":"a"}],"users":[{}]}',
      'More follows the array "products"',
    ],
  ])("%s", async (_, name, content, expected) => {
    const db = await transferring(SCHEMA);
    const message = await refusalOf(db[command]({ [name]: content }));
    expect(message).toContain(expected);
    expect(message).toMatch(/Nothing was imported\.$/);
    expect([db.engine.model.collections, db.schema()]).toEqual([[], undefined]);
  });
});
