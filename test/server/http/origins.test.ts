import { expect, test } from "vitest";
import { originRejection } from "../../../src/server/http/origins.js";
import { serve } from "../../support/program.js";
import { ADMIN_KEY, bearer } from "../../support/tokens.js";
import { exchange, openSocket } from "../../support/wire.js";

const SCHEMA = "type Note @collection { text: String }";
const [FRIEND, STRANGER] = ["https://app.example", "https://other.example"];
const [open, locked] = await Promise.all([
  serve(SCHEMA),
  serve(SCHEMA, { env: { SORTIEDB_ADMIN_KEY: ADMIN_KEY }, args: ["--cors-origin", FRIEND] }),
]);
const query = "mutation { createNote(input: {}) { id } }";
const body = JSON.stringify({ query });
const preflight = ({ url }, origin) =>
  exchange(url, {
    method: "OPTIONS",
    headers: {
      origin,
      "access-control-request-method": "POST",
      "access-control-request-headers": "authorization",
    },
  });

test("an open server listens on loopback, and refuses another host without --public", async () => {
  expect(new URL(open.url).hostname).toBe("127.0.0.1");
  await expect(serve(SCHEMA, { args: ["--host", "0.0.0.0"] })).rejects.toThrow(
    /ended with 1: .*--public/,
  );
});

test.each([
  ["another site's page", { origin: STRANGER }, body, 403],
  ["a page on another port", { origin: "http://127.0.0.1:1" }, body, 403],
  ["a sandboxed page", { origin: "null" }, body, 403],
  [
    "a name pointed at this machine",
    { host: "other.example", origin: "http://other.example" },
    body,
    403,
  ],
  ["a name that starts as loopback does", { host: "127.0.0.1.other.example" }, body, 403],
  [
    "a form",
    { "content-type": "application/x-www-form-urlencoded" },
    `query=${encodeURIComponent(query)}`,
    415,
  ],
  [
    "a form that sends JSON as text",
    { "content-type": "text/plain; a=application/json" },
    body,
    415,
  ],
  ["a multipart form", { "content-type": "multipart/form-data; boundary=b" }, "--b--", 415],
  ["a link", {}, undefined, 405],
])("%s cannot write", async (_, headers, body, status) => {
  const response = await exchange(`${open.url}?query=${encodeURIComponent(query)}`, {
    headers,
    body,
  });
  expect([response.status, response.headers["access-control-allow-origin"]]).toEqual([
    status,
    undefined,
  ]);
  expect(await open.ask("{ notes { totalCount } }")).toEqual({ totalCount: 0 });
});

test("a foreign name cannot read an open server either", async () => {
  for (const path of ["/graphql?query={__typename}", "/metrics"]) {
    expect(
      (await exchange(new URL(path, open.url), { headers: { host: "other.example" } })).status,
    ).toBe(403);
  }
});

test("the server's own pages may call it, under any name of this machine", async () => {
  for (const host of ["localhost:4000", "127.0.0.1", "[::1]:4000", "app.localhost"]) {
    const headers = { host, origin: `http://${host}` };
    expect((await exchange(`${open.url}?query={__typename}`, { headers })).status, host).toBe(200);
  }
});

test("--cors-origin admits the pages of that origin alone", async () => {
  expect((await preflight(locked, FRIEND)).headers).toMatchObject({
    "access-control-allow-origin": FRIEND,
    "access-control-allow-headers": "authorization",
  });
  for (const server of [open, locked]) {
    expect((await preflight(server, STRANGER)).headers).not.toHaveProperty(
      "access-control-allow-origin",
    );
  }

  const send = (origin, headers = bearer(ADMIN_KEY)) =>
    exchange(locked.url, { body, headers: { ...headers, origin, host: "api.example" } });
  const admitted = {
    "access-control-allow-origin": FRIEND,
    vary: expect.stringContaining("Origin"),
  };
  expect(await send(FRIEND)).toMatchObject({ status: 200, headers: admitted });
  expect(await send(FRIEND, {})).toMatchObject({ status: 401, headers: admitted });
  expect(await send(`${FRIEND}.other.example`)).toMatchObject({ status: 403 });
});

test("a WebSocket keeps the same rules", async () => {
  for (const headers of [{ origin: STRANGER }, { host: "other.example" }]) {
    await expect(openSocket(open.url, { headers })).rejects.toThrow("403");
  }
  await expect(openSocket(locked.url, { headers: { origin: STRANGER } })).rejects.toThrow("403");
  const { messages } = await openSocket(locked.url, {
    headers: { origin: FRIEND },
    params: bearer(ADMIN_KEY),
  });
  expect(messages).toEqual([{ type: "connection_ack" }]);
});

test("another machine is answered only once the server is locked or public", () => {
  const remote = { address: "192.0.2.1", header: (name) => ({ host: "localhost" })[name] };
  expect(originRejection(remote, {}, false)?.code).toBe("FORBIDDEN");
  expect([
    originRejection(remote, {}, true),
    originRejection(remote, { public: true }, false),
  ]).toEqual([undefined, undefined]);
});
