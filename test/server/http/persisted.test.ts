import { createHash } from "node:crypto";
import { beforeAll, expect, test } from "vitest";
import { serve } from "../../support/program.js";

let server;
beforeAll(async () => {
  server = await serve("type Note @collection { text: String }");
  await server.data('mutation { createNote(input: {id: "1", text: "é & ü"}) { id } }');
});

const hashed = (text) => ({
  persistedQuery: { version: 1, sha256Hash: createHash("sha256").update(text).digest("hex") },
});
const encode = ([name, value]) => [name, typeof value === "string" ? value : JSON.stringify(value)];
const get = (params) =>
  fetch(`${server.url}?${new URLSearchParams(Object.entries(params).map(encode))}`);
const post = (body) => server.post(body);
const outcome = ({ data, errors }) => errors?.[0].extensions.code ?? data;

async function answer(sent) {
  const response = await sent;
  const body = await response.json();
  return [response.status, Array.isArray(body) ? body.map(outcome) : outcome(body)];
}

test.each([
  ["GET", get],
  ["POST", post],
])("by %s, a hash stands for the text that was sent with it", async (name, send) => {
  const query = `query ${name}($id: ID!) { note(id: $id) { text } }`;
  const params = { extensions: hashed(query), variables: { id: "1" } };
  const found = [200, { note: { text: "é & ü" } }];
  expect((await (await send(params)).json()).errors[0].message).toBe("PersistedQueryNotFound");
  expect(await answer(send({ ...params, query: "{ __typename }" }))).toEqual([
    400,
    "BAD_USER_INPUT",
  ]);
  expect(await answer(send(params))).toEqual([200, "PERSISTED_QUERY_NOT_FOUND"]);
  expect(await answer(send({ ...params, query }))).toEqual(found);
  expect(await answer(send(params))).toEqual(found);
});

test("GET picks an operation by name, and never writes, even by a hash", async () => {
  const query = 'query Read { notes { totalCount } } mutation Write { deleteNote(id: "1") { id } }';
  const extensions = hashed(query);
  expect(await answer(get({ query, extensions, operationName: "Write" }))).toEqual([
    405,
    "BAD_REQUEST",
  ]);
  expect(await answer(get({ extensions, operationName: "Write" }))).toEqual([405, "BAD_REQUEST"]);
  expect(await answer(get({ extensions, operationName: "Read" }))).toEqual([
    200,
    { notes: { totalCount: 1 } },
  ]);
});

test("the operations of a batch run in turn, and each fails alone", async () => {
  const read = { query: '{ note(id: "2") { id } }' };
  const batch = [
    read,
    { query: 'mutation { createNote(input: {id: "2"}) { id } }' },
    { query: "{ nope }" },
    { extensions: hashed("{ unknown }") },
    { query: 'mutation { createNote(input: {id: "2"}) { id } }' },
    read,
  ];
  expect(await answer(post(batch))).toEqual([
    200,
    [
      { note: null },
      { createNote: { id: "2" } },
      "GRAPHQL_VALIDATION_FAILED",
      "PERSISTED_QUERY_NOT_FOUND",
      "NOT_UNIQUE",
      { note: { id: "2" } },
    ],
  ]);
});
