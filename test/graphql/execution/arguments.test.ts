import { getArgumentValues } from "graphql";
import { compileQuery } from "graphql-jit";
import { beforeEach, expect, test, vi } from "vitest";
import { parseDateTime } from "../../../src/values/time.js";
import { openWith } from "../../support/database.js";

vi.mock("../../../src/values/time.js", { spy: true });
vi.mock("graphql-jit", { spy: true });

const SCHEMA = "type Event @collection { at: DateTime @index  big: Long  detail: JSON }";
const TIME = "2024-03-01T13:00:00+01:00";

/** `echo` answers with what a custom resolver is given. */
function extend({ builder }) {
  builder.scalarType("Anything", { serialize: (value) => value, parseValue: (value) => value });
  builder.queryField("echo", (t) =>
    t.field({
      type: "JSON",
      args: {
        big: t.arg({ type: "Long" }),
        where: t.arg({ type: "EventWhere" }),
        anything: t.arg({ type: "Anything" }),
      },
      resolve(_, args, __, { parentType, fieldNodes, variableValues }) {
        const again = getArgumentValues(parentType.getFields().echo, fieldNodes[0], variableValues);
        expect(again).toEqual(args);
        return { args, variables: variableValues };
      },
    }),
  );
}

const db = await openWith(SCHEMA);
const extended = await openWith(SCHEMA, {}, { extend });
const parses = () => vi.mocked(parseDateTime).mock.calls.length;
beforeEach(() => void vi.mocked(parseDateTime).mockClear());

test.each([
  "query($at: DateTime) { events(where: {at: {gte: $at, lte: $at}}) { totalCount } }",
  "query($at: DateTime) { events(where: {at: {eq: $at}}) { totalCount } __schema { description } }",
  "mutation($at: DateTime) { a: createEvent(input: {at: $at}) { id } b: createEvent(input: {at: $at}) { id } }",
])("a variable is parsed once for each request, compiled or not: %s", async (query) => {
  for (const requests of [1, 2, 3]) {
    await db.data(query, { at: TIME });
    expect(parses()).toBe(requests);
  }
});

test.each([
  `{ events(where: {at: {eq: "${TIME}"}}) { totalCount } }`,
  `mutation { a: createEvent(input: {}) { id } b: createEvent(input: {at: "${TIME}"}) { id } }`,
])("a literal is parsed once for all requests: %s", async (query) => {
  for (let requests = 0; requests < 3; requests++) await db.data(query);
  expect(parses()).toBe(1);
});

test("a custom resolver gets its arguments and variables as they were sent", async () => {
  const query = `query($at: DateTime!, $big: Long) {
    echo(big: $big, where: {or: [{at: {in: [$at, "${TIME}"]}}]}, anything: {at: [$at]})
  }`;
  expect(await extended.ask(query, { at: TIME, big: 7 })).toEqual({
    args: { big: 7, where: { or: [{ at: { in: [TIME, TIME] } }] }, anything: { at: [TIME] } },
    variables: { at: TIME, big: 7 },
  });
});

test("a variable inside a JSON literal is stored as it was sent", async () => {
  const query = `mutation($at: DateTime, $big: Long) {
    createEvent(input: {at: $at, detail: {at: $at, list: [$big]}}) { at detail }
  }`;
  expect(await db.ask(query, { at: TIME, big: 7 })).toEqual({
    at: "2024-03-01T12:00:00.000Z",
    detail: { at: TIME, list: [7] },
  });
});

test("invalid variables get the same answer before and after a query is compiled", async () => {
  const query =
    "query($at: DateTime, $all: Boolean = true) { events(at: $at) @include(if: $all) { totalCount } }";
  const invalid = [{ at: "soon" }, { all: "true" }, { all: { a: 1 } }];
  const answers = () => Promise.all(invalid.map((variables) => db.send(query, variables)));
  const first = await db.send(query, invalid[0]);
  for (const variables of [{}, { all: true }, { all: false }]) await db.data(query, variables);
  const later = await answers();
  expect(later[0]).toEqual(first);
  for (const answer of later) {
    expect(answer).not.toHaveProperty("data");
    expect(answer.errors).toMatchObject([
      { message: expect.stringMatching(/^Variable "\$a/), extensions: { code: "BAD_USER_INPUT" } },
    ]);
  }
});

test("requests with invalid conditions do not keep a query from being compiled", async () => {
  const query =
    "query($a: Boolean!, $b: Boolean!) { a: __typename @skip(if: $a) b: __typename @skip(if: $b) }";
  vi.mocked(compileQuery).mockClear();
  for (const variables of [{}, {}, { a: true }, { a: false }, { b: true }, { a: 1, b: false }]) {
    expect(await db.refusal(query, variables)).toMatch(/^BAD_USER_INPUT/);
  }
  expect(await db.data(query, { a: true, b: false })).toEqual({ b: "Query" });
  expect(compileQuery).toHaveBeenCalledTimes(1);
});
