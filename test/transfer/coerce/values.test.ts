import { expect, test } from "vitest";
import { readColumn, refusalOf, transferring } from "../../support/transfer.js";

const SEMICOLONS = { delimiter: ";" };

test.each([
  ["Float", ["1,234.50", "1,000", "-.5", "+2", "1e3", "−3"], [1234.5, 1000, -0.5, 2, 1000, -3]],
  ["Float", ["1.234", "1.234,50", "7"], [1234, 1234.5, 7]],
  ["Float", ["(1,234.50)"], [-1234.5]],
  ["Float", ["1,234", "0,5"], [1.234, 0.5]],
  ["Float", ["1.234", "2.500"], [1.234, 2.5]],
  ["Float", ["1 234,5", "1\u202f000"], [1234.5, 1000], SEMICOLONS],
  ["Float", ["1'234.5", "1,23,456.5"], [1234.5, 123456.5]],
  ["Float", ["1,234"], [1.234], { decimal: "comma" }],
  ["Int", ["1,234", " 5 ", "6.0", "1e+05", "007", ""], [1234, 5, 6, 100000, 7, null]],
  ["Int", ["1.234", "12"], [1234, 12], SEMICOLONS],
  ["Int", ["NA", " - ", "3"], [null, null, 3], { nulls: ["NA", "-"] }],
  [
    "Long",
    ["9223372036854775807", "9,007,199,254,740,993"],
    ["9223372036854775807", "9007199254740993"],
  ],
  ["String", ["00501", " a ", '""', "", "NULL"], ["00501", " a ", "", null, "NULL"]],
  [
    "ID",
    ["007", " 7 ", '" 7"', "12345678901234567890"],
    ["007", "7", " 7", "12345678901234567890"],
  ],
  ["ID", ["7.0", "", "10.0"], ["7", null, "10"]],
  ["ID", ["7.0", "7.1"], ["7.0", "7.1"]],
  ["Boolean", ["TRUE", "Yes", "0", " n ", "WAHR"], [true, true, false, false, true]],
  ["Size", [" small", "LARGE"], ["SMALL", "LARGE"]],
  ["Date", ["03/04/2024", "3/25/2024"], ["2024-03-04", "2024-03-25"]],
  ["Date", ["03/04/2024", "25/3/2024 0:00"], ["2024-04-03", "2024-03-25"]],
  ["Date", ["03.04.2024", "2024/3/5"], ["2024-04-03", "2024-03-05"]],
  ["Date", ["03/04/2024"], ["2024-04-03"], { dateOrder: "dmy" }],
  [
    "Date",
    ["Jun 12 1998", "5-Mar-2024", "Monday, March 25, 2024"],
    ["1998-06-12", "2024-03-05", "2024-03-25"],
  ],
  ["Date", ["3/25/49", "3/25/50"], ["2049-03-25", "1950-03-25"], { yearsFrom: 1950 }],
  [
    "DateTime",
    ["3/25/2024 12:05 AM", "3/25/2024 2:30:15 PM"],
    ["2024-03-25T00:05:00.000Z", "2024-03-25T14:30:15.000Z"],
  ],
  [
    "DateTime",
    ["2024-03-25", "2024-03-25 14:30:00.123456+02"],
    ["2024-03-25T00:00:00.000Z", "2024-03-25T12:30:00.123456Z"],
  ],
  ["[Int!]", ["[1, 2]", "[]", ""], [[1, 2], [], null]],
  ["JSON", ["[1, null]", "12", "00501", "word"], [[1, null], 12, "00501", "word"]],
])("%s reads %j", async (type, cells, values, options = {}) => {
  expect(await readColumn(type, cells, options)).toEqual(values);
});

test.each([
  [
    "Float",
    ["12,5O"],
    'rows.csv:2  column "value": "12,5O" is not a number. Nothing was imported.',
  ],
  [
    "Float",
    ["1", "1,234"],
    'rows.csv:3  column "value": "1,234" may be 1234 or 1.234, and no value of the column shows which. Pass --decimal point or --decimal comma.',
  ],
  ["Float", ["1.234"], "Pass --decimal point", SEMICOLONS],
  ["Float", ["1.5", "2,5"], '"2,5" is written in another form than "1.5" in this column'],
  ["Float", ["N/A"], 'If it means null, pass --null "N/A".'],
  ["Float", ["$5"], '"$5" is not a number'],
  ["Float", ["1e999"], "is not a Float"],
  [
    "Int",
    ["1.234"],
    '"1.234" is not a whole number. If its point stands between thousands, pass --decimal comma.',
  ],
  [
    "Int",
    ["2.000", "15.000"],
    '"2.000" may be 2.000 or 2000, and no value of the column shows which. Pass --decimal',
  ],
  ["Int", ["2147483648"], "2147483648 is not an Int"],
  ["Long", ["1.23457E+15"], "is not a whole number with all its digits"],
  [
    "Date",
    ["03/04/2024", "05/06/2024"],
    "may be 2024-04-03 or 2024-03-04, and no value of the column shows which. Pass --date-order dmy or --date-order mdy.",
  ],
  [
    "Date",
    ["25/03/2024", "03/25/2024"],
    'rows.csv:3  column "value": "03/25/2024" is written in another form',
  ],
  ["Date", ["2023-02-29"], "is not a date"],
  ["Date", ["45376"], "is not a date"],
  ["Date", ["3/25/24"], "--years-from 1950"],
  ["Date", ["3/25/2024 14:30"], "has a time of day, which a Date would lose"],
  ["Size", ["smal"], 'Did you mean "SMALL"?'],
  ["[String!]", ["a;b"], '"a;b" is not a list'],
  ["String!", [""], "It is empty, and Row.value is required"],
])("%s refuses %j", async (type, cells, message, options = {}) => {
  expect(await refusalOf(readColumn(type, cells, options))).toContain(message);
});

test("large integers in JSON keep their digits", async () => {
  const db = await transferring(
    "type Row @collection { long: Long  float: Float  text: String  any: JSON }",
  );
  const big = "9007199254740993";
  const { notes } = await db.load({
    "rows.json": `[{"id":${big},"long":-${big},"float":100000000000000000000,"text":"x ${big}","any":[${big},1.${big}]}]`,
  });
  expect(db.documents("rows")).toEqual([
    { id: big, long: `-${big}`, float: 1e20, text: `x ${big}`, any: [big, Number(`1.${big}`)] },
  ]);
  expect(notes).toEqual([expect.stringContaining("stored as strings")]);
});

test("the decimal mark of other columns settles a whole number too", async () => {
  const db = await transferring("type Row @collection { count: Int  price: Float }");
  await db.load({ "rows.csv": "count;price\n12,000;0,5\n" });
  expect(db.documents("rows")).toMatchObject([{ count: 12, price: 0.5 }]);
});

test.each(["load", "init"])(
  "%s takes a decimal comma from other columns, whatever the delimiter",
  async (command) => {
    for (const text of [
      "price\tstock\n1.299,50\t1.250\n2,75\t980\n",
      'price,stock\n"1.299,50",1.250\n"2,75",980\n',
    ]) {
      const db = await transferring("type Row @collection { price: Float  stock: Int }");
      const { notes } = await db[command]({ "rows.csv": text });
      expect(db.documents("rows").map(({ stock }) => stock)).toEqual([1250, 980]);
      expect(notes).toContainEqual(expect.stringContaining("it has the comma of the others"));
    }
  },
);

test("a column of text shows no decimal mark", async () => {
  const declared = await transferring("type Row @collection { sizes: String  weight: Float }");
  await declared.load({ "rows.csv": 'sizes,weight\n"1,5",1.234\n' });
  expect(declared.documents("rows")).toMatchObject([{ sizes: "1,5", weight: 1.234 }]);
  for (const text of [
    'sizes,weight\n"1,5",1.234\nS,1\nM,1\n',
    "host,weight\n192.168.100.200,1.234\n",
    'rooms,weight\n"1,2",1.234\n3,2.500\n',
    'sizes,weight\n"1,25",1.234\nn/a,1\n3,1\n',
  ]) {
    const inferred = await transferring();
    await inferred.init({ "rows.csv": text });
    expect(inferred.documents("rows")[0].weight).toBe(1.234);
  }
});

test.each([
  ['{"amount":12345678901234567.89}', '"12345678901234567.89", which were rounded'],
  ['{"amount":1e-400}', '"1e-400", which were rounded'],
  ['{"at":"2024-01-01T10:00:00.123456789Z"}', "finer than a microsecond"],
  [
    '{"amount":0.30000000000000004,"at":"2024-01-01T10:00:00.123456000Z","text":"1.2345678901234567890"}',
    undefined,
  ],
])("digits that %s loses are told of", async (document, note) => {
  const db = await transferring(
    "type Row @collection { amount: Float  at: DateTime  text: String }",
  );
  const { notes } = await db.load({ "rows.jsonl": document });
  expect(notes).toEqual(note ? [expect.stringContaining(note)] : []);
});

test("a spelling of null hides no decimal mark", async () => {
  const db = await transferring("type Row @collection { weight: Float  price: Float }");
  await db.load({ "rows.csv": 'weight,price\n"1,250",3.50\n5,NA\n5,NA\n' }, { nulls: ["NA"] });
  expect(db.documents("rows")[0].weight).toBe(1250);
});

test("an id such as 7.0 is exported so that it stays", async () => {
  const schema = "type Row @collection { size: Int }";
  const [from, to] = [await transferring(schema), await transferring(schema)];
  await from.load({ "rows.jsonl": [{ id: "7.0" }] });
  await to.load({ "rows.csv": from.exported("rows", "csv") });
  expect(to.documents("rows")).toEqual([{ id: "7.0", size: null }]);
});

test("an upsert that nothing can match says so", async () => {
  const db = await transferring("type Row @collection { code: Int @unique  size: Int }");
  const notesOf = async (text) => (await db.load({ "rows.csv": text }, { upsert: true })).notes;
  expect(await notesOf("size\n1\n")).toEqual([
    expect.stringContaining("made every row a new document"),
  ]);
  expect([await notesOf("code\n1\n"), await notesOf("id\n1\n")]).toEqual([[], []]);
});
