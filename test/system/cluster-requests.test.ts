/** What a client sees of a cluster: two nodes, of which the second has two workers. */
import { execFileSync } from "node:child_process";
import { createClient } from "graphql-ws";
import { beforeAll, expect, test } from "vitest";
import WebSocket from "ws";
import {
  etcdWith,
  eventually,
  expectEqualCopies,
  nodeOf,
  POSITION,
  settled,
} from "../support/cluster.js";
import { atEnd, folderWith } from "../support/folders.js";

const SCHEMA = "type Note @collection { text: String!  rank: Int @index  big: Long  data: JSON }";
const CREATE = "mutation ($inputs: [NoteCreate!]!) { createNotes(inputs: $inputs) { id _ts } }";

let etcd;
let one;
let two;

beforeAll(async () => {
  etcd = await etcdWith(1);
  const args = ["--seed", folderWith({ "notes.jsonl": [{ text: "a" }, { text: "b" }] })];
  [one, two] = await Promise.all([
    nodeOf(etcd, "notes", SCHEMA, { args }),
    nodeOf(etcd, "notes", SCHEMA, { args: [...args, "--workers", "2"] }),
  ]);
  atEnd(() => two.stop());
});

async function events(node, count, after, onSubscribed = () => {}) {
  const client = createClient({ url: node.url.replace("http", "ws"), webSocketImpl: WebSocket });
  const query = "subscription ($after: String) { noteChanged(after: $after) { kind id cursor } }";
  const found = [];
  const reading = (async () => {
    for await (const { data } of client.iterate({ query, variables: { after } })) {
      if (found.push(data.noteChanged) === count) break;
    }
  })();
  await onSubscribed(found);
  await reading;
  await client.dispose();
  return found;
}

test("nodes that start together import the seed once", async () => {
  for (const node of [one, two]) {
    expect(await node.ask("{ notes { nodes { text } } }")).toEqual({
      nodes: [{ text: "a" }, { text: "b" }],
    });
  }
});

test("a request that sends a position back sees that state on another node", async () => {
  for (let rank = 0; rank < 10; rank++) {
    const [writer, reader] = rank % 2 ? [one, two] : [two, one];
    const response = await writer.post({
      query: CREATE,
      variables: { inputs: { text: "c", rank } },
    });
    const [note] = (await response.json()).data.createNotes;
    const headers = { [POSITION]: response.headers.get(POSITION) };
    expect(await reader.ask(`{ note(id: "${note.id}") { id _ts } }`, {}, headers)).toEqual(note);
  }
});

test("a position that the cluster never gave is refused", async () => {
  expect(await one.refusal("{ __typename }", {}, { [POSITION]: "soon" })).toBe(
    'BAD_USER_INPUT  "soon" is not a position. Send sortiedb-position as a response gave it.',
  );
  expect(await one.refusal("{ __typename }", {}, { [POSITION]: "999999999" })).toBe(
    "BAD_USER_INPUT  The log has no position 999999999. Send one that this cluster gave, or none.",
  );
});

test("a failed transaction leaves nothing, and spares the others of its batch", async () => {
  const answers = await Promise.all(
    ["x", "y", "x", "z", "y"].map((id, at) =>
      one.send(CREATE, { inputs: [{ text: "batch" }, { id, text: `try ${at}` }] }),
    ),
  );
  expect(
    answers
      .map(
        ({ errors, extensions }) => errors?.[0].extensions.code ?? extensions.cost.documentWrites,
      )
      .sort(),
  ).toEqual([2, 2, 2, "NOT_UNIQUE", "NOT_UNIQUE"]);
  await settled([one, two]);
  expect(await two.ask('{ notes(where: {text: {eq: "batch"}}) { totalCount } }')).toEqual({
    totalCount: 3,
  });
});

test("a pinned cursor, and a time after the last commit, mean the same on every node", async () => {
  const page = `query ($after: String, $pin: Boolean) {
    notes(first: 100, after: $after, snapshot: $pin) { edges { cursor node { id } } } }`;
  const { edges } = await one.ask(page, { pin: true });
  const count = `{ notes(at: "${new Date().toISOString()}") { totalCount } }`;
  expect(await two.ask(count)).toEqual({ totalCount: edges.length });
  await one.data(CREATE, { inputs: { text: "later" } });
  expect(await two.ask(page, { after: edges[0].cursor })).toEqual({ edges: edges.slice(1) });
  expect(await one.ask(count)).toEqual({ totalCount: edges.length });
});

test("a subscription hears another node's commits, and resumes on any node", async () => {
  const [first] = await events(one, 1, undefined, (found) =>
    eventually(async () => {
      await two.data(CREATE, { inputs: { text: "ping" } });
      expect(found).toHaveLength(1);
    }),
  );
  await one.data(CREATE, { inputs: ["p", "q", "r"].map((id) => ({ id, text: id })) });
  const { totalCount } = await one.ask(
    `{ notes(where: {text: {eq: "ping"}, id: {gt: "${first.id}"}}) { totalCount } }`,
  );
  const all = await events(one, totalCount + 3, first.cursor);
  expect(all.slice(-3).map(({ id }) => id)).toEqual(["p", "q", "r"]);
  expect(await events(two, 2, all.at(-3).cursor)).toEqual(all.slice(-2));
});

test("a transaction larger than an etcd request appears whole, while another node keeps writing", async () => {
  const text = "é".repeat(100_000);
  const inputs = Array.from({ length: 20 }, () => ({
    text,
    rank: -1,
    big: "9007199254740993",
    data: { a: [1.5] },
  }));
  const seen = new Set();
  let running = true;
  const meanwhile = (async () => {
    while (running) {
      await two.data(CREATE, { inputs: { text: "small" } });
      seen.add((await two.ask("{ notes(where: {rank: {eq: -1}}) { totalCount } }")).totalCount);
    }
  })();
  await one.data(CREATE, { inputs });
  await eventually(() => expect(seen).toContain(20));
  running = false;
  await meanwhile;
  expect([...seen].filter((count) => count !== 0)).toEqual([20]);
  expect(
    await two.ask("{ notes(where: {rank: {eq: -1}}) { nodes { text rank big data } } }"),
  ).toEqual({
    nodes: inputs,
  });
  expect(await etcd.client.getAll().prefix("sortiedb/notes/parts/").count()).toBe(4);
  await expectEqualCopies([one, two]);
});

test("a write lock whose holder has died is revoked", async () => {
  await etcd.client.put("sortiedb/notes/live/turns/dead").value("");
  await eventually(async () => {
    await one.data(CREATE, { inputs: { text: "next" } });
    expect(await etcd.client.get("sortiedb/notes/live/turns/dead").string()).toBeNull();
  });
});

test("a node whose Node has another version of Unicode than a running one is refused", async () => {
  const key = "sortiedb/notes/nodes/other";
  await etcd.client.put(key).value(JSON.stringify({ id: "other", position: 0, unicode: "1.0" }));
  await expect(nodeOf(etcd, "notes", SCHEMA)).rejects.toThrow("and the cluster's has 1.0");
  await etcd.client.delete().key(key);
});

test("a node whose disk is full says what became of a write, and catches up once it has room", async () => {
  const limit = (bytes) =>
    execFileSync("prlimit", ["--pid", String(one.child.pid), `--fsize=${bytes}:`]);
  const count = "{ notes(where: {rank: {eq: -2}}) { totalCount } }";
  const inputs = { text: "full", rank: -2 };
  limit(1);
  expect(await one.refusal(CREATE, { inputs })).toMatch(
    /^UNAVAILABLE {2}The write has ended, and is committed/,
  );
  expect(await one.refusal(CREATE, { inputs })).toMatch(
    /^UNAVAILABLE {2}Nothing was written.*disk is full/,
  );
  expect(await one.ask(count)).toEqual({ totalCount: 0 });
  expect((await one.route("/ready")).status).toBe(503);
  limit("unlimited");
  await eventually(async () => expect(await one.ask(count)).toEqual({ totalCount: 1 }));
  await expectEqualCopies([one, two]);
});

test("only the cluster's secret fetches a copy", async () => {
  const { secret } = await etcd.client.get("sortiedb/notes/about").json();
  const fetchWith = (value) => fetch(two.url, { headers: { "sortiedb-copy": value } });
  for (const wrong of ["", secret.slice(1)]) expect((await fetchWith(wrong)).status).toBe(403);
  expect(await (await fetchWith(secret)).text()).toMatch(/^SortieDB backup\n/);
});

test("/ready and /metrics tell that a node is well", async () => {
  await settled([one, two]);
  for (const node of [one, two]) {
    expect((await node.route("/ready")).status).toBe(200);
    expect(await node.metric("cluster_writable")).toBe(1);
    expect(await node.metric("cluster_position")).toBe(await one.position());
    await eventually(async () => expect(await node.metric("cluster_lag_bytes")).toBe(0));
  }
});
