import { createHash } from "node:crypto";
import { Etcd3 } from "etcd3";
import { expect, vi } from "vitest";
import { startEtcd } from "../../bench/etcd.js";
import { checkDatabase } from "../../src/storage/integrity/check.js";
import { contextOf } from "../../src/storage/mvcc/context.js";
import { scanTable } from "../../src/storage/mvcc/table-scan.js";
import { Store } from "../../src/storage/store.js";
import { atEnd, folderWith } from "./folders.js";
import { serve, start } from "./program.js";

export const POSITION = "sortiedb-position";

export const eventually = (check) => vi.waitFor(check, { timeout: 40_000, interval: 100 });

export async function etcdWith(count, options) {
  const etcd = await startEtcd(folderWith(), count, atEnd, options);
  const client = new Etcd3({
    hosts: etcd.urls.split(","),
    grpcOptions: { "grpc.enable_http_proxy": 0 },
  });
  atEnd(() => client.close());
  return { ...etcd, client };
}

/** Runs a command to its end without blocking the test. */
export async function finish(args, options) {
  const { exited, output } = start(args, options);
  return { status: await exited, ...output };
}

/** A node of the cluster `name`. */
export async function nodeOf({ urls }, name, schema, { args = [], ...options } = {}) {
  const node = await serve(schema, {
    ...options,
    args: ["--cluster", urls, "--cluster-name", name, ...args],
  });
  const route = (path) => fetch(new URL(path, node.url));
  return {
    ...node,
    route,
    /** The position of the latest state that it has. */
    position: async () =>
      Number((await node.post({ query: "{ __typename }" })).headers.get(POSITION)),
    metric: async (name) =>
      Number(
        new RegExp(`^sortiedb_${name} (.+)$`, "m").exec(await (await route("/metrics")).text())[1],
      ),
  };
}

/** Resolves once every node has what any of them had. */
export async function settled(nodes) {
  const position = Math.max(...(await Promise.all(nodes.map((node) => node.position()))));
  for (const node of nodes) {
    await eventually(() => node.data("{ __typename }", {}, { [POSITION]: position }));
  }
}

/** The folders hold the same bytes for documents, history and changes, and each passes `check`. */
export async function expectEqualCopies(nodes) {
  await settled(nodes);
  const copies = [];
  for (const { db } of nodes) {
    const store = await Store.open(db, { create: false });
    copies.push(store.read(summaryOf));
    await store.close();
  }
  for (const copy of copies) expect(copy).toEqual({ ...copies[0], damage: [], warnings: [] });
}

function summaryOf(snapshot) {
  const { catalog, time, lastId, cluster } = contextOf(snapshot).state;
  const hash = createHash("sha256");
  for (const name of ["documents", "entries", "history", "changes"]) {
    for (const { key, value } of scanTable(snapshot, name)) hash.update(key).update(value);
  }
  return { catalog, time, lastId, cluster, digest: hash.digest("hex"), ...checkDatabase(snapshot) };
}
