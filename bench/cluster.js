// Three nodes on three members of etcd, beside a lone node, all on loopback: `node bench/cluster.js [SECONDS]`.
// It needs etcd and wrk.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { range } from "./bank.js";
import { startEtcd } from "./etcd.js";
import { alternate, ask, figure, load, median, table } from "./lib/load.js";
import { scratch } from "./lib/processes.js";
import { serveSortie } from "./lib/sortie.js";

const SECONDS = Number(process.argv[2] ?? 10);
const CONNECTIONS = 64;
const PRODUCTS = 10_000;
const SCHEMA = `
  type Product @collection { name: String! @index  price: Int! @index }
  type Sale @collection { product: Product!  amount: Int! @index }`;
const WRITE = "mutation ($id: ID!) { createSale(input: {productId: $id, amount: 3}) { id } }";
const READS = {
  "By id": "query ($id: ID!) { product(id: $id) { name price } }",
  "A page of 20": "{ products(orderBy: [{price: DESC}], first: 20) { nodes { name price } } }",
};
const VARIABLES = range(1000).map((at) => ({ id: (at * 7919) % PRODUCTS }));

const folder = scratch();
const [schema, seed] = [join(folder, "schema.graphql"), join(folder, "products.csv")];
writeFileSync(schema, SCHEMA);
writeFileSync(
  seed,
  ["id,name,price", ...range(PRODUCTS).map((id) => `${id},Product ${id},${id % 997}`)].join("\n"),
);

const serve = (...args) =>
  serveSortie({ db: join(scratch(), "db"), schema }, { args: ["--seed", seed, ...args] });

async function readRow(name, query, servers) {
  const sides = servers.map(
    ({ url }) =>
      async () =>
        (await load(url, query, VARIABLES, { seconds: 1 })).rate,
  );
  await alternate(2, sides);
  const [alone, clustered] = (await alternate(SECONDS, sides)).map(median);
  return [name, figure(alone), figure(clustered), `${Math.round((100 * clustered) / alone)}%`];
}

async function writeRow(name, servers) {
  const loadAll = (seconds) =>
    Promise.all(
      servers.map(({ url }, at) =>
        load(url, WRITE, VARIABLES, {
          connections: Math.floor((CONNECTIONS + at) / servers.length),
          seconds,
        }),
      ),
    );
  await loadAll(Math.ceil(SECONDS / 2));
  const results = await loadAll(SECONDS);
  const rates = results.map(({ rate }) => rate);
  const p99 = Math.max(...results.map(({ p99 }) => p99));
  return [
    name,
    figure(rates.reduce((sum, rate) => sum + rate)),
    rates.map(figure).join(" + "),
    figure(p99),
  ];
}

const write = ({ url }) => ask(url, WRITE, VARIABLES[0]).catch(() => undefined);

/** The longest time between two acknowledged writes of one client, around a fault. */
async function pauseRow(name, node, fault) {
  const faulted = sleep(500).then(fault);
  let [longest, failed, last] = [0, 0, performance.now()];
  for (const end = last + 7000; performance.now() < end; ) {
    const acknowledged = await write(node);
    longest = Math.max(longest, performance.now() - last);
    if (acknowledged) last = performance.now();
    else failed++;
  }
  await faulted;
  return [name, figure(longest), failed];
}

const etcd = await startEtcd(folder, 3, (end) => process.prependListener("exit", end));
const lone = await serve();
const nodes = await Promise.all(range(3).map(() => serve("--cluster", etcd.urls)));

const reads = [];
for (const [name, query] of Object.entries(READS)) {
  reads.push(await readRow(name, query, [lone, nodes[0]]));
}
console.log(
  table(["Reads a second, 16 connections", "A lone node", "A node of the cluster", "Ratio"], reads),
);

const writes = [
  await writeRow("A lone node", [lone]),
  await writeRow("The cluster, through one node", nodes.slice(0, 1)),
  await writeRow("The cluster, through three", nodes),
];
console.log(
  table([`Durable writes, ${CONNECTIONS} connections`, "A second", "By node", "p99, ms"], writes),
);

for (const _ of range(8)) {
  (async () => {
    while (await write(nodes[2]));
  })();
}
const pauses = [
  await pauseRow("Another node is killed while it writes", nodes[0], () =>
    nodes[2].stop("SIGKILL"),
  ),
  await pauseRow("etcd's leader is killed", nodes[0], (await etcd.leader()).kill),
];
console.log(table(["Failover", "Longest pause, ms", "Failed writes"], pauses));
process.exit();
