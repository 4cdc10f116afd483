import { expect, test } from "vitest";
import { refusalOf, transferring } from "../support/transfer.js";

async function inferred(files, options) {
  const db = await transferring();
  const { notes } = await db.init(files, options);
  db.expectSound();
  return { ...db, notes, text: db.schema() };
}

const fieldsOf = (text) =>
  [...text.matchAll(/^ {2}(\w+): (.*)/gm)].map(([, name, type]) => `${name}: ${type}`);

test("finds ids, references and the ways back", async () => {
  const { text, notes } = await inferred({
    "Employees.csv": "EmployeeID,Last Name,ReportsTo\n1,Ito,\n2,Roy,1\n",
    "Order Details.csv": "OrderID,Quantity\n10,2\n10,3\n",
    "orders.jsonl": [
      {
        id: 10,
        salesRepId: 2,
        tag_ids: ["a"],
        ship: { city: "Oslo" },
        lines: [{ tagId: "a", n: 1.5 }],
      },
    ],
    "tags.csv": "id\na\n",
  });
  expect(text).toMatchInlineSnapshot(`
    "type Employee @collection {
      id: ID!
      lastName: String! @index
      reportsTo: Employee
      employeesByReportsTo: [Employee!]! @relation(to: "reportsTo")
      orders: [Order!]! @relation(to: "salesRep")
    }

    type OrderDetail @collection {
      id: ID!
      order: Order!
      quantity: Int! @index
    }

    type Order @collection {
      id: ID!
      salesRep: Employee!
      tags: [Tag!]!
      ship: OrderShip!
      lines: [OrderLine!]!
      orderDetails: [OrderDetail!]! @relation(to: "order")
    }

    type OrderShip {
      city: String! @index
    }

    type OrderLine {
      tag: Tag!
      n: Float!
    }

    type Tag @collection {
      id: ID!
      ordersByTags: [Order!]! @relation(to: "tags")
      ordersByLinesTag: [Order!]! @relation(to: "lines.tag")
    }
    "
  `);
  expect(notes).toContain("Order.salesRep is a reference to Employee.");
  expect(notes).toContain("OrderDetail.id is generated, since no column is an id.");
});

test("makes no reference where the values disagree, and no id of a column that repeats", async () => {
  const { text, notes } = await inferred({
    "orders.csv": "Order ID,customer_id,customers\n1,1,1\n1,9,1\n",
    "customers.csv": "id\n1\n",
  });
  expect(fieldsOf(text)).toEqual([
    "id: ID!",
    "orderId: Int! @index",
    "customerId: Int! @index",
    "customers: Int! @index",
    "id: ID!",
  ]);
  expect(notes).toContain(
    "Order.customerId is no reference, since not all its values are ids of Customer.",
  );
});

test("joins on a code that is unique", async () => {
  const { text } = await inferred({
    "cities.csv": "name,country_code\nOslo,NO\n",
    "countries.csv": "code,name\nNO,Norway\nSE,Sweden\n",
  });
  expect(fieldsOf(text)).toEqual(
    expect.arrayContaining([
      'country: Country @relation(from: "countryCode", to: "code")',
      "code: String! @unique",
      'cities: [City!]! @relation(from: "code", to: "countryCode")',
    ]),
  );
});

test.each([
  [["1", "-2", ""], "Int", [1, -2, null]],
  [["1", "3000000000"], "Long!", ["1", "3000000000"]],
  [["1", "2.5", "3000000000"], "Float!", [1, 2.5, 3e9]],
  [['"1,234"', '"1,234,567"'], "Int!", [1234, 1234567]],
  [["00501", "10115"], "String!"],
  [["+4930123456"], "String!"],
  [["NO"], "String!"],
  [["192.168.100.200", "172.217.169.110"], "String!"],
  [["192.168.100.200", "2.500.000"], "Long!", ["192168100200", "2500000"]],
  [["12E3"], "String!"],
  [["9223372036854775808"], "String!"],
  [["9007199254740993", "0.5"], "String!"],
  [["0.12345678901234567891"], "String!"],
  [["1", "x"], "String!"],
  [["1", "N/A"], "String!"],
  [["1", '""'], "String!", ["1", ""]],
  [['"1"', '""'], "Int", [1, null]],
  [["Yes", "no"], "Boolean!", [true, false]],
  [["1/2/2024", "1/13/2024"], "Date!", ["2024-01-02", "2024-01-13"]],
  [["3/25/24"], "String!"],
  [
    ["2024-01-02", "2024-01-02 03:04"],
    "DateTime!",
    ["2024-01-02T00:00:00.000Z", "2024-01-02T03:04:00.000Z"],
  ],
  [["[1]", "[]"], "[Int!]!", [[1], []]],
  [["[1]", "[sic]"], "String!"],
])("the cells %j are %s", async (cells, type, values = cells) => {
  const db = await inferred({
    "rows.csv": `id,value\n${cells.map((cell, at) => `${at},${cell}\n`).join("")}`,
  });
  expect(fieldsOf(db.text)[1]).toBe(`value: ${type} @index`);
  expect(db.documents("rows").map(({ value }) => value)).toEqual(values);
});

test.each([
  [["1", "2"], "String! @index"],
  [[1, "a"], "JSON!"],
  [[true, 1], "JSON!"],
  [[[[1]]], "JSON!"],
  [[{}], "JSON!"],
  [[{ "2024-01-01": 1 }], "JSON!"],
  [[[1, null]], "[Int]! @index"],
  [["https://example.com/a"], "String!"],
  [["word ".repeat(30)], "String!"],
])("the JSON values %j are %s", async (values, type) => {
  const db = await inferred({ "rows.jsonl": values.map((value) => ({ value })) });
  expect(fieldsOf(db.text)[1]).toBe(`value: ${type}`);
  expect(db.documents("rows").map(({ value }) => value)).toEqual(values);
});

test("says why a column is text, and what else it assumed", async () => {
  const { text, notes } = await inferred({
    "rows.csv": 'name,stock,price,a,b\nx,"12,000",0.5,1,NA\ny,3,1,2,2\nTotal,4,2,two,3\n',
  });
  expect(fieldsOf(text)).toContain("stock: Int! @index");
  expect(notes.toSorted()).toEqual([
    "Line 4 of rows.csv looks like a total, and was imported as a document.",
    'Row.a is a String because of "two".',
    'Row.b is a String because of "NA". If that means null, pass --null "NA".',
    "Row.id is generated, since no column is an id.",
    "Where a column of rows.csv does not show its decimal mark, it has the point of the others.",
  ]);
});

test("any header gives a field, and the same file can be imported again", async () => {
  const header =
    "Worldwide Gross,US DVD Sales,2020,Größe,名前,Имя,and,constructor,Price ($),Price (€),% done,_id,id,_ts,";
  const files = { "rows.csv": `${header}\n${header.split(",").map((_, at) => at)}\n` };
  const db = await inferred(files);
  await db.load(files, { upsert: true });
  expect(db.documents("rows")).toEqual([
    {
      ...{
        worldwideGross: 0,
        usDvdSales: 1,
        _2020: 2,
        grosse: 3,
        column5: 4,
        column6: 5,
        andValue: 6,
        constructorValue: 7,
      },
      ...{ price: 8, price2: 9, percentDone: 10, id2: 11, id: "12", column15: 14 },
    },
  ]);
  expect(db.text).toContain('"Imported from `名前`."');
});

test("any file name gives a collection", async () => {
  const stems = [
    "2024-sales",
    "series",
    "query",
    "date",
    "people",
    "顧客",
    "注文",
    "person_edge",
    "data",
  ];
  const db = await inferred(
    Object.fromEntries(stems.map((stem) => [`${stem}.csv`, `name\n${stem}\n`])),
  );
  expect(
    db.engine.model.collections.map(({ name, plural }) => [
      name,
      plural,
      db.documents(plural)[0].name,
    ]),
  ).toEqual([
    ["Sale2024", "sales2024", "2024-sales"],
    ["Series", "seriesList", "series"],
    ["QueryRecord", "queryRecords", "query"],
    ["DateRecord", "dateRecords", "date"],
    ["Person", "people", "people"],
    ["Record", "records", "顧客"],
    ["RecordRecord", "recordRecords", "注文"],
    ["PersonEdgeRecord", "personEdgeRecords", "person_edge"],
    ["Data", "dataList", "data"],
  ]);
});

test("the number that a browser adds to a file's name is no part of the collection's", async () => {
  const { text } = await inferred({ "pets (2).csv": "name\nRex\n" });
  expect(text).toContain("type Pet @collection");
});

test("files of one collection are merged, and an empty one still gives a collection", async () => {
  const db = await inferred({
    "a/pets.csv": "Pet Name,age\nRex,3\n",
    "b/Pet.csv": "pet_name\nTom\n",
    "vets.csv": "name\n",
    "toys.jsonl": "",
  });
  expect(fieldsOf(db.text)).toEqual([
    "id: ID!",
    "petName: String! @index",
    "age: Int @index",
    "id: ID!",
    "name: String",
    "id: ID!",
  ]);
  expect([db.documents("pets").length, db.documents("vets"), db.documents("toys")]).toEqual([
    2,
    [],
    [],
  ]);
});

test.each([
  ["day\n03/04/2024\n", "--date-order"],
  ['amount\n"1,234"\n', "--decimal"],
  ["1,2\n3,4\n", "it is no header"],
  ["", "is empty"],
])("asks about %j, and writes no schema", async (content, message) => {
  const db = await transferring();
  expect(await refusalOf(db.init({ "rows.csv": content }))).toContain(message);
  expect(db.schema()).toBeUndefined();
});

test("never replaces a schema, in a file or in the database", async () => {
  const db = await inferred({ "rows.csv": "a\n1\n" });
  expect(await refusalOf(db.init({ "others.csv": "a\n1\n" }))).toContain("There is a schema at");
  const schemaPath = `${db.engine.store.folder}-schema`;
  expect(await refusalOf(db.init({ "others.csv": "a\n1\n" }, { schemaPath }))).toContain(
    "has a schema already",
  );
  expect(db.schema()).toBe(db.text);
});

test.each([
  ["100.200.300", 'Row.value is a number. If "100.200.300" is a code'],
  ["4.00638E+12", 'Row.value is a number. If "4.00638E+12" is a code'],
  ["3/25/24", "If that is a date, pass the first year that it can mean, as in --years-from 1950."],
])("the reading of %s comes with a note", async (cell, note) => {
  const { notes } = await inferred({ "rows.csv": `id,value\n1,${cell}\n` });
  expect(notes).toEqual([expect.stringContaining(note)]);
});

test("keys that pandas wrote as floats are references", async () => {
  const db = await inferred({
    "customers.csv": "id\n1\n2\n",
    "orders.csv": "id,customer_id\n1,1.0\n2,\n3,2.0\n",
  });
  expect(fieldsOf(db.text)).toContain("customer: Customer");
  expect(db.documents("orders").map(({ customerId }) => customerId)).toEqual(["1", null, "2"]);
});

test("a score is no reference to the collection that it sums up", async () => {
  const { text } = await inferred({
    "movies.csv": "id,rating\n1,2\n",
    "ratings.csv": "id,movie_id\n1,1\n2,1\n",
  });
  expect(fieldsOf(text)).toEqual(expect.arrayContaining(["rating: Int! @index", "movie: Movie!"]));
});

test("MongoDB's wrappers give their values", async () => {
  const db = await inferred({
    "users.jsonl": [{ _id: { $oid: "65a1" } }],
    "orders.jsonl": [
      {
        _id: { $oid: "65b2" },
        user_id: { $oid: "65a1" },
        placed: { $date: "2024-01-02T03:04:05Z" },
        paid: { $date: { $numberLong: "1000" } },
        serial: { $numberLong: "9007199254740993" },
        total: { $numberDecimal: "1.10" },
      },
    ],
  });
  expect(fieldsOf(db.text)).toContain("user: User!");
  expect(db.documents("orders")).toEqual([
    {
      id: "65b2",
      userId: "65a1",
      placed: "2024-01-02T03:04:05.000Z",
      paid: "1970-01-01T00:00:01.000Z",
      serial: "9007199254740993",
      total: "1.10",
    },
  ]);
});
