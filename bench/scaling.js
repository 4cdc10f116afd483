// How the time of a question grows from a million flights to ten million, and how long other work holds up a lookup.
// Usage: node scaling.js [FLIGHTS = 1000000] [CACHE SIZE]
import { mean, post, timeEach } from "./lib/client.js";
import { AIRPORTS, flight, writeFlights } from "./lib/flights.js";
import { alternate, figure, median, percentile, table } from "./lib/load.js";
import { memoryOf, scratch } from "./lib/processes.js";
import { seeded } from "./lib/products.js";
import { questionsOf, TARGETS } from "./lib/questions.js";
import { loadSortie, serveSortie } from "./lib/sortie.js";

const [smaller = 1_000_000, cacheSize] = process.argv.slice(2);
const FIELDS = "id departsAt delay fare route gate";
const LOOKUP = `query($id: ID!) { flight(id: $id) { ${FIELDS} } }`;
const pageOf = (args) => `(${args} first: 25) { nodes { ${FIELDS} } }`;

/** Those that should hardly grow. Each draws a question from a sample flight. */
const SIMPLE = {
  "a lookup": ({ id }) => ({ query: LOOKUP, variables: { id } }),
  "a page by one field": () => ({ query: `{ flights${pageOf("orderBy: {distance: DESC}")} }` }),
  "the same, from a value": ({ distance }) => ({
    query: `query($from: Int) { flights${pageOf("where: {distance: {gte: $from}}, orderBy: {distance: ASC}")} }`,
    variables: { from: distance },
  }),
  "a to-many join": ({ id }) => ({
    query: `query($id: ID!) { airport(id: $id) { name departures${pageOf("")} } }`,
    variables: { id: AIRPORTS[id % AIRPORTS.length].id },
  }),
};
const KINDS = [...Object.keys(SIMPLE), ...Object.keys(TARGETS)];

const servers = [];
for (const count of [Number(smaller), 10 * smaller]) {
  const stored = await loadSortie(writeFlights(scratch(), count));
  const random = seeded(5);
  const draw = questionsOf(random, count);
  const one = (kind) => SIMPLE[kind]?.(flight(1 + random(count), count)) ?? draw(kind);
  const asked = Object.fromEntries(
    KINDS.map((kind) => [kind, Array.from({ length: 40 }, () => one(kind))]),
  );
  servers.push({ count, stored, asked });
}
const args = cacheSize ? ["--cache-size", cacheSize] : [];
for (const server of servers) {
  Object.assign(
    server,
    await serveSortie(server.stored, { args, node: ["--max-old-space-size=512"] }),
  );
}

const timesOf = ({ url, asked }, kind) =>
  timeEach(asked[kind], ({ query, variables }) => post(url, query, variables));
for (let round = 0; round < 5; round++) {
  for (const kind of KINDS) for (const one of servers) await timesOf(one, kind);
}
const rows = [];
for (const kind of KINDS) {
  const sides = servers.map((server) => async () => mean(await timesOf(server, kind)));
  const [small, large] = (await alternate(kind in SIMPLE ? 41 : 7, sides)).map(median);
  rows.push([
    kind,
    figure(small),
    figure(large),
    `**${figure(large / small)}×** (${kind in SIMPLE ? 2 : 12})`,
  ]);
}
rows.push([
  "Memory less mapped files, MB",
  ...servers.map(({ pid }) => figure(memoryOf(pid).anonymous)),
  "",
]);
console.log(
  table(
    [
      "Question, ms",
      ...servers.map(({ count }) => count.toLocaleString("en-US")),
      "Growth (target)",
    ],
    rows,
  ),
);

/** The times of one client's lookups for as long as `work` lasts. */
async function lookupsDuring(name, { url, count }, work) {
  const [random, times] = [seeded(9), []];
  let busy = true;
  const done = work().finally(() => {
    busy = false;
  });
  while (busy) {
    times.push(...(await timeEach([{ id: 1 + random(count) }], (id) => post(url, LOOKUP, id))));
  }
  await done;
  const marks = [0.5, 0.99, 1].map((share) => figure(percentile(times, share)));
  return [
    name,
    times.length.toLocaleString("en-US"),
    ...marks,
    times.filter((time) => time > 50).length,
  ];
}

/** Enough creates to fill a segment by merges, and enough updates of neighbours to split a full one. */
async function write({ url, count }) {
  const create = "mutation($inputs: [FlightCreate!]!) { createFlights(inputs: $inputs) { id } }";
  const update =
    "mutation($a: ID, $b: ID) { updateFlights(where: {id: {gte: $a, lt: $b}}, increment: {distance: 1}) }";
  for (let a = 1; a < 70_000; a += 10) {
    const inputs = Array.from({ length: 10 }, (_, at) => ({
      ...flight(a + at, count),
      id: undefined,
    }));
    await post(url, create, { inputs });
    if (a < 20_000) await post(url, update, { a, b: a + 10 });
  }
}

const [small, large] = servers;
const waits = [
  await lookupsDuring("Flushes, merges and a split, in the larger", large, () => write(large)),
];
await Promise.all(servers.map((server) => server.stop()));
// Far less heap than the documents would take.
const cramped = {
  ...small,
  ...(await serveSortie(small.stored, { node: ["--max-old-space-size=64"] })),
};
const since = performance.now();
const scan = () => post(cramped.url, `{ flights${pageOf("orderBy: {gate: DESC}")} }`);
waits.push(await lookupsDuring("A sort with no index, in the smaller", cramped, scan));
console.log(
  table(["Lookups during", "Count", "Median, ms", "p99", "Longest", "Over 50 ms"], waits),
);
console.log(
  `That sort took ${figure((performance.now() - since) / 1000)} s, under a heap of 64 MB.`,
);
await cramped.stop();
