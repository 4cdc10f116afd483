/** Three nodes on three members of etcd, under transfers. After each fault, `through` audits every node. */
import { afterEach, beforeAll, expect, test, vi } from "vitest";
import { BANK, openBank } from "../support/bank.js";
import { etcdWith, eventually, finish, nodeOf, POSITION } from "../support/cluster.js";

vi.setConfig({ testTimeout: 120_000 });

let etcd;
let bank;
const nodes = [];
const startNode = (db) =>
  nodeOf(etcd, "bank", BANK, { db, args: ["--cluster-log-size", "16kb", "--slow-query", "1m"] });

/** Where the first entry that etcd still has starts. */
async function logStart() {
  const [key] = await etcd.client.getAll().prefix("sortiedb/bank/live/log/").limit(1).keys();
  return Number(key.split("/").at(-1));
}

beforeAll(async () => {
  etcd = await etcdWith(3);
  nodes.push(...(await Promise.all([startNode(), startNode(), startNode()])));
  bank = await openBank(nodes);
});

afterEach(() => {
  for (const { output } of nodes) expect(output.stderr).not.toContain('"level":"error"');
});

test("busy nodes all get their writes through, and a raced value is won once", async () => {
  await bank.through(() => bank.progress(nodes, 100));
  const shares = [...bank.done.values()];
  expect(Math.min(...shares)).toBeGreaterThan(Math.max(...shares) / 3);
  expect(bank.claims.map((outcomes) => outcomes.toSorted().join())).toContain("done,taken,taken");
});

test("a node is killed, and started again", () =>
  bank.through(async () => {
    await nodes[0].stop("SIGKILL");
    await bank.progress(nodes.slice(1));
    nodes[0] = await startNode(nodes[0].db);
  }));

test("etcd's leader is killed", () =>
  bank.through(async () => {
    const leader = await etcd.leader();
    await leader.kill();
    await bank.progress();
    await leader.start();
  }));

test("etcd's leader is paused, so that its answers and its watches fall silent", () =>
  bank.through(async () => {
    const leader = await etcd.leader();
    leader.signal("SIGSTOP");
    await bank.progress().finally(() => leader.signal("SIGCONT"));
  }));

test("a node is paused, and resumed", () =>
  bank.through(async () => {
    nodes[1].child.kill("SIGSTOP");
    await bank.progress([nodes[0], nodes[2]]).finally(() => nodes[1].child.kill("SIGCONT"));
  }));

test("a node is paused until the log is trimmed past it, and takes a copy while it runs", () =>
  bank.through(async () => {
    nodes[1].child.kill("SIGSTOP");
    try {
      // Small entries would wait for it in its socket, but the parts of a large one must be fetched.
      const text = "x".repeat(1.5 * 2 ** 20);
      await nodes[0].data("mutation ($text: String!) { createNote(input: {text: $text}) { id } }", {
        text,
      });
      const position = await nodes[0].position();
      await eventually(async () => expect(await logStart()).toBeGreaterThanOrEqual(position));
    } finally {
      nodes[1].child.kill("SIGCONT");
    }
    await eventually(() => expect(nodes[1].output.stderr).toContain("so it is copied from"));
  }));

test("the quorum is lost, and regained", () =>
  bank.through(async () => {
    const lost = etcd.members.slice(1);
    await Promise.all(lost.map((member) => member.kill()));
    await nodes[2].stop();
    nodes[2] = await startNode(nodes[2].db);
    for (const node of nodes) {
      await eventually(async () =>
        expect(await (await node.route("/ready")).text()).toContain("no quorum"),
      );
      expect((await node.route("/ready")).status).toBe(503);
      expect((await node.route("/health")).status).toBe(200);
      expect(await node.metric("cluster_writable")).toBe(0);
      expect(await node.ask("{ accounts { totalCount } }")).toEqual({ totalCount: 10 });
      expect(await node.refusal("mutation { deleteClaims(where: {name: {gte: 0}}) }")).toBe(
        "UNAVAILABLE  Nothing was written. etcd cannot be reached, or has no quorum. Try again when most of its members are up.",
      );
      expect((await node.post({ query: "{ __typename }" }, { [POSITION]: 1e12 })).status).toBe(503);
    }
    expect(await nodes[0].metric("cluster_silence_seconds")).toBeGreaterThan(0);
    await Promise.all(lost.map((member) => member.start()));
    for (const node of nodes) {
      await eventually(async () => expect((await node.route("/ready")).status).toBe(200));
    }
    expect(bank.transfers).toContain("refused");
  }));

test("a new node joins after the log is trimmed and etcd compacted", async () => {
  await bank.through(async () => {
    expect(await logStart()).toBeGreaterThan(0);
    await expect(etcd.client.get("sortiedb/bank/about").revision(2).string()).rejects.toThrow(
      "compacted",
    );
    nodes.push(await startNode());
    expect(nodes[3].output.stderr).toContain("so it is copied from");
  });
  const head = await nodes[0].position();
  // The entry that the limit falls in is kept whole, and trimming waits for a sixteenth more.
  await eventually(async () => expect(head - (await logStart())).toBeLessThan(24 * 1024));
});

test("every node stops cleanly, and passes check", async () => {
  expect(await Promise.all(nodes.map((node) => node.stop()))).toEqual([0, 0, 0, 0]);
  for (const { status, stderr } of await Promise.all(
    nodes.map(({ db }) => finish(["check", "--db", db])),
  )) {
    expect([status, stderr]).toEqual([0, ""]);
  }
});
