// SortieDB against PostGraphile on PostgreSQL. Prints Markdown tables and, for a million products, draws docs/operations/performance.svg.
// Usage: run.sh compare [PRODUCTS = 1000000] [ROUNDS = 5]
import { deepStrictEqual } from "node:assert";
import { rmSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { chart } from "./lib/chart.js";
import { alternate, ask, figure, load, median, spread, table } from "./lib/load.js";
import { memoryOf, scratch, start } from "./lib/processes.js";
import { seeded, writeProducts } from "./lib/products.js";
import { loadSortie, serveSortie } from "./lib/sortie.js";
import { BY_ID, CREATE, PAGE, SORTS } from "./lib/workloads.js";
import { startPostgres } from "./peer/postgres.js";

const [count = 1_000_000, rounds = 5] = process.argv.slice(2).map(Number);
const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const random = seeded(2);
const draw = (workload, times) =>
  Array.from({ length: times }, () => workload.variables(random, count));

const files = writeProducts(scratch(), count);
const postgres = await startPostgres();
let stored;
async function reload() {
  if (stored) rmSync(stored.db, { recursive: true });
  stored = await loadSortie(files);
  return stored;
}
const loads = await alternate(Math.min(rounds, 3), [reload, () => postgres.load(files)]);

/** Start-up ends with the first answer. */
async function launch(side, begin) {
  const since = performance.now();
  const server = await begin();
  await ask(server.url, BY_ID[side], { id: 1 });
  return { ...server, side, startup: (performance.now() - since) / 1000 };
}
const env = { NODE_ENV: "production", GRAPHILE_ENV: "production" };
const sides = [
  await launch("ours", () => serveSortie(stored)),
  await launch("peer", () =>
    start(
      here("node_modules/node/bin/node"),
      [here("peer/postgraphile.js"), postgres.url],
      /Listening on (\S+)\n/,
      {
        env,
      },
    ),
  ),
];
const [ours, peer] = sides;

/** Every value of an answer as text, but for cursors, which are each server's own. */
const valuesOf = (value) =>
  typeof value === "object" && value !== null
    ? Object.entries(value).flatMap(([key, inner]) => (key === "endCursor" ? [] : valuesOf(inner)))
    : [String(value)];

async function requireSameAnswers(workload) {
  for (const variables of draw(workload, 5)) {
    const [a, b] = await Promise.all(
      sides.map(({ url, side }) => ask(url, workload[side], variables)),
    );
    deepStrictEqual(valuesOf(a.data), valuesOf(b.data), workload.name);
  }
}

/** Both sides get the same requests. Each first warms up, since both take seconds to be compiled. */
async function race(workload, options, times = rounds) {
  const variables = draw(workload, options.connections > 1 ? 50_000 : 2000);
  const runs = (settings) =>
    sides.map(
      ({ url, side }) =>
        () =>
          load(url, workload[side], variables, settings),
    );
  await alternate(1, runs({ ...options, seconds: Math.min(3 * options.seconds, 9) }));
  const [a, b] = await alternate(times, runs(options));
  const gain =
    options.connections > 1 ? (at) => a[at].rate / b[at].rate : (at) => b[at].median / a[at].median;
  const middle = (results) =>
    Object.fromEntries(
      ["rate", "median", "p99"].map((key) => [key, median(results.map((result) => result[key]))]),
    );
  console.error(`measured: ${workload.name}`);
  return {
    name: workload.name,
    ours: middle(a),
    peer: middle(b),
    ratio: spread(a.map((_, at) => gain(at))),
  };
}

for (const workload of [BY_ID, PAGE, ...SORTS]) await requireSameAnswers(workload);
const [MANY, ONE] = [
  { connections: 16, seconds: 3 },
  { connections: 1, seconds: 1 },
];
const throughput = [await race(BY_ID, MANY), await race(PAGE, MANY)];
const sorts = [];
for (const sort of SORTS) sorts.push(await race(sort, ONE));
const memory = [memoryOf(ours.pid), memoryOf(peer.pid), memoryOf(postgres.pid)];

for (const [at, sort] of SORTS.entries()) {
  await postgres.sql(`create index perfect on products (${sort.perfectIndex})`);
  const [runs] = await alternate(2, [() => load(peer.url, sort.peer, draw(sort, 2000), ONE)]);
  sorts[at].perfect = runs[1].median;
  await postgres.sql("drop index perfect");
}
await postgres.sql("checkpoint");
await requireSameAnswers(CREATE);
// A minute is long enough for flushes, merges and PostgreSQL's own upkeep to count.
throughput.push(await race(CREATE, { ...MANY, seconds: Math.min(12 * rounds, 60) }, 2));
await Promise.all([ours.stop(), peer.stop()]);
await postgres.stop();

const times = ({ median, least, most }) =>
  `**${figure(median)}×** (${figure(least)}–${figure(most)})`;
const both = (key, { ours, peer }) => [figure(ours[key]), figure(peer[key])];
const geometricMean = Math.exp(
  sorts.reduce((sum, { ratio }) => sum + Math.log(ratio.median), 0) / sorts.length,
);
const ofLoads = (key) => [
  ...loads.map((results) => figure(median(results.map((result) => result[key])))),
  times(spread(loads[0].map((result, at) => result[key] / loads[1][at][key]))),
];

console.log(`${count.toLocaleString("en-US")} products, ${rounds} rounds\n`);
console.log(
  table(
    [
      "16 connections",
      "SortieDB, a second",
      "Peer, a second",
      "Ratio (spread)",
      "SortieDB p99, ms",
      "Peer p99, ms",
    ],
    throughput.map((row) => [
      row.name,
      ...both("rate", row),
      times(row.ratio),
      ...both("p99", row),
    ]),
  ),
);
console.log(
  table(
    [
      "Sort, one at a time",
      "SortieDB, ms",
      "Peer, ms",
      "Faster by (spread)",
      "SortieDB p99",
      "Peer p99",
      "Peer with the perfect index",
    ],
    [
      ...sorts.map((row) => [
        row.name,
        ...both("median", row),
        times(row.ratio),
        ...both("p99", row),
        figure(row.perfect),
      ]),
      ["Geometric mean", "", "", `**${figure(geometricMean)}×**`, "", "", ""],
    ],
  ),
);
console.log(
  table(
    ["", "SortieDB", "Peer", "Ours over theirs"],
    [
      ["Loading and indexing, s", ...ofLoads("seconds")],
      ["Size on disk, MB", ...ofLoads("megabytes")],
      ["Start-up to the first answer, s", figure(ours.startup), figure(peer.startup), ""],
      [
        "Memory after the reads, less mapped files, MB",
        figure(memory[0].anonymous),
        `${figure(memory[1].anonymous)} + ${figure(memory[2].anonymous)}`,
        "",
      ],
      [
        "The same with mapped files, MB",
        figure(memory[0].total),
        `${figure(memory[1].total)} + ${figure(memory[2].total)}`,
        "",
      ],
    ],
  ),
);
if (count === 1_000_000) writeFileSync(here("../docs/operations/performance.svg"), chart(sorts));
