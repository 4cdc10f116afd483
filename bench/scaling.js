// How the cost of a page grows from 100,000 documents to 1,000,000, and what a scan does to memory and to other clients.
import { alternate, ask, figure, load, median, percentile, table } from "./lib/load.js";
import { scratch } from "./lib/processes.js";
import { seeded, writeProducts } from "./lib/products.js";
import { loadSortie, serveSortie } from "./lib/sortie.js";
import { BY_ID, SORTS, sortBy } from "./lib/workloads.js";

const SIZES = [100_000, 1_000_000];
/** Far less than the documents of either collection would take. */
const HEAP = 64;
const SCAN = sortBy("-stock description");
const random = seeded(3);

const servers = [];
for (const count of SIZES) {
  const stored = await loadSortie(writeProducts(scratch(), count));
  const node = [
    `--max-old-space-size=${HEAP}`,
    "--expose-gc",
    "--import",
    new URL("lib/collect.js", import.meta.url).href,
  ];
  servers.push({ count, stored, ...(await serveSortie(stored, { node })) });
}

/** The cursor four fifths of the way through a sort. So long an offset takes more heap, and gets a server of its own. */
async function deepCursor({ stored, count }, sort) {
  const { url, stop } = await serveSortie(stored);
  const query = sort.ours.replace("after: $after", `after: $after, offset: ${count * 0.8}`);
  const { data } = await ask(url, query, { first: 1 });
  await stop();
  return data.products.pageInfo.endCursor;
}

async function row(sort, deep) {
  const cursors = await Promise.all(servers.map((server) => (deep ? deepCursor(server, sort) : null)));
  const drawn = Array.from({ length: 500 }, () => sort.variables(random));
  const measure =
    ({ url }, at) =>
    () =>
      load(
        url,
        sort.ours,
        drawn.map((variables) => ({ ...variables, after: cursors[at] })),
        { connections: 1, seconds: 1 },
      );
  const [small, large] = (await alternate(3, servers.map(measure))).map((runs) =>
    median(runs.map((run) => run.median)),
  );
  return [
    `${sort.name}${deep ? ", after a deep cursor" : ""}`,
    figure(small),
    figure(large),
    `${figure(large / small)}×`,
  ];
}

const rows = [];
for (const sort of [sortBy("price"), ...SORTS.slice(0, 3)]) rows.push(await row(sort, false), await row(sort, true));
rows.push(await row(SORTS[6], false));

async function heapOf({ url, pid }) {
  process.kill(pid, "SIGUSR2");
  await ask(url, "{ __typename }");
  const metrics = await (await fetch(new URL("/metrics", url))).text();
  return Number(/^nodejs_heap_size_used_bytes (\d+)/m.exec(metrics)[1]) / 1e6;
}

async function timed(work) {
  const since = performance.now();
  await work();
  return performance.now() - since;
}

const scanOf = ({ url }) => timed(() => ask(url, SCAN.ours, { first: 20 }));
const scans = [await scanOf(servers[0]), await scanOf(servers[1])];
const heaps = await Promise.all(servers.map(heapOf));
rows.push([
  `A sort with no index, under a heap of ${HEAP} MB`,
  ...scans.map(figure),
  `${figure(scans[1] / scans[0])}×`,
]);
rows.push(["Heap in use afterwards, MB", ...heaps.map(figure), `${figure(heaps[1] / heaps[0])}×`]);
console.log(table(["One request at a time, ms", "100,000", "1,000,000", "Growth"], rows));

const lookups = [];
for (let scan = 0; scan < 3; scan++) {
  let scanning = true;
  const done = scanOf(servers[1]).finally(() => {
    scanning = false;
  });
  while (scanning) lookups.push(await timed(() => ask(servers[1].url, BY_ID.ours, BY_ID.variables(random, SIZES[1]))));
  await done;
}
console.log(
  `Lookups while another client scans a million documents: median ${figure(median(lookups))} ms, p99 ${figure(percentile(lookups, 0.99))} ms, of ${lookups.length}.`,
);
await Promise.all(servers.map((server) => server.stop()));
