import { expect, test } from "vitest";
import { refusalOf, transferring } from "../../support/transfer.js";

async function read(text, options) {
  const db = await transferring();
  const { notes } = await db.init({ "rows.csv": text }, options);
  return { notes, rows: db.documents("rows").map(({ id, ...fields }) => fields) };
}

test("a header with unnamed columns is no title", async () => {
  const { rows } = await read(",Q1,Q2,\nNorth,1,2,3\nSouth,4,5,9\n");
  expect(rows).toEqual([
    { column1: "North", q1: 1, q2: 2, column4: 3 },
    { column1: "South", q1: 4, q2: 5, column4: 9 },
  ]);
});

test("a header of years may follow a title of two cells", async () => {
  const { rows, notes } = await read("Source:,Census,,\nRegion,Kind,2023,2024\nNorth,a,1,2\n");
  expect(rows).toMatchObject([{ region: "North", kind: "a" }]);
  expect(notes).toContainEqual(expect.stringMatching(/is on line 2.*--header-line/));
});

test.each([
  [1, "Name,\nAnn,Meier\n", [{ name: "Ann", column2: "Meier" }]],
  [3, "Made by,Sales\n\nName,City\nAnn,Bonn\n", [{ name: "Ann", city: "Bonn" }]],
  [2, "Staff;2024\nName;City\nAnn;Bonn\n", [{ name: "Ann", city: "Bonn" }]],
  [
    0,
    "Ann,30\nBob,40\n",
    [
      { column1: "Ann", column2: 30 },
      { column1: "Bob", column2: 40 },
    ],
  ],
  [0, "sep=;\n1;2\n", [{ column1: 1, column2: 2 }]],
])("--header-line %i reads %j", async (headerLine, text, rows) => {
  expect((await read(text, { headerLine })).rows).toEqual(rows);
});

test("a header that looks like data is told of, and a line past the end is refused", async () => {
  expect((await read("Ann,30\nBob,40\n")).notes).toContainEqual(
    expect.stringContaining("--header-line 0"),
  );
  expect(await refusalOf(read("a,b\n1,2\n", { headerLine: 9 }))).toContain("Check --header-line.");
});

test.each([
  [",country\nAlice,France\n", [{ column1: "Alice", country: "France" }]],
  ['code, name, size\n3,"Tent, large", 4\n', [{ code: 3, name: "Tent, large", size: 4 }]],
  [",,total\nUS,NY,3\n", [{ column1: "US", column2: "NY", total: 3 }]],
  ["Exported by,Ann,,\nsize,6,8,10\nS,1,2,3\n", [{ size: "S", _6: 1, _8: 2, _10: 3 }]],
  [
    ",Staff,,\nname,city,team,age\nAnn,Bonn,a,3\n",
    [{ name: "Ann", city: "Bonn", team: "a", age: 3 }],
  ],
])("the header of %j is found", async (text, rows) => {
  expect((await read(text)).rows).toEqual(rows);
});
