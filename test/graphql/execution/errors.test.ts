import { expect, test } from "vitest";
import { openWith } from "../../support/database.js";

const SCHEMA = "type Item @collection { name: String, day: Date, big: Long, tags: [String!] }";
const db = await openWith(SCHEMA);

test.each([
  ["{ items {", undefined, /^GRAPHQL_PARSE_FAILED {2}Syntax Error/],
  ["{ items { nodes { nme } } }", undefined, /^GRAPHQL_VALIDATION_FAILED .*Did you mean "name"/],
  ["query a { __typename } query b { __typename }", undefined, /^OPERATION_RESOLUTION_FAILURE/],
  [
    "query($first: Int) { items(first: $first) { totalCount } }",
    { first: "x" },
    /^BAD_USER_INPUT {2}Variable "\$first"/,
  ],
  [
    '{ items(where: {day: {eq: "2023-02-29"}}) { totalCount } }',
    undefined,
    /^BAD_USER_INPUT .*is not a Date/,
  ],
  [
    "query($n: Long) { items(where: {big: {eq: $n}}) { totalCount } }",
    { n: 2 ** 60 },
    /^BAD_USER_INPUT .*as a string beyond 2\^53/,
  ],
  [
    'query($id: ID = "1") { item(id: $id) { id } }',
    { id: null },
    /^BAD_USER_INPUT .*must not be null/,
  ],
  [
    "{ items(orderBy: [{tags: ASC}]) { totalCount } }",
    undefined,
    /Item\.tags is a list, which has no one value to sort by\. Sort by a single field/,
  ],
  [
    "query($o: [ItemOrder!]) { items(orderBy: $o) { totalCount } }",
    { o: [{ tags: "ASC" }] },
    /^BAD_USER_INPUT .*Item\.tags is a list/,
  ],
])("%s has a code and a cause", async (query, variables, expected) => {
  expect(await db.refusal(query, variables)).toMatch(expected);
});

test("a defect is reported in full to the operator, and masked for the client", async () => {
  const defects = [];
  const fail = () => {
    throw new TypeError("a private detail");
  };
  const extend = ({ builder }) => builder.queryField("broken", (t) => t.string({ resolve: fail }));
  const broken = await openWith(
    SCHEMA,
    {},
    { extend, onInternalError: (error) => defects.push(error.message) },
  );
  const { data, errors } = await broken.send("{ broken items { totalCount } }");
  expect(data).toEqual({ broken: null, items: { totalCount: 0 } });
  expect(errors).toMatchObject([
    {
      message: "Unexpected error.",
      path: ["broken"],
      extensions: { code: "INTERNAL_SERVER_ERROR" },
    },
  ]);
  expect(defects).toEqual(["a private detail"]);
});
