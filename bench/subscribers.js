// With 1,000 subscribers over server-sent events: the delay from commit to event, and the rate of writes.
import { once } from "node:events";
import { request } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { ask, figure, load, median, percentile, table } from "./lib/load.js";
import { scratch } from "./lib/processes.js";
import { CATEGORIES, seeded, writeProducts } from "./lib/products.js";
import { loadSortie, serveSortie } from "./lib/sortie.js";
import { CREATE } from "./lib/workloads.js";

const SUBSCRIBERS = 1000;
const random = seeded(4);
const server = await serveSortie(await loadSortie(writeProducts(scratch(), 100_000)));
const creates = Array.from({ length: 20_000 }, () => CREATE.variables(random));

/** `onEvent` is given the milliseconds since the event's commit took its time, which is before its sync. */
async function subscribe(where, onEvent) {
  const call = request(server.url, {
    method: "POST",
    agent: false,
    headers: { "content-type": "application/json", accept: "text/event-stream" },
  });
  call.end(
    JSON.stringify({
      query:
        "subscription($where: ProductWhere) { productChanged(where: $where) { node { _ts name } } }",
      variables: { where },
    }),
  );
  const [response] = await once(call, "response");
  response.on("error", () => {});
  response.on("data", (chunk) => {
    for (const [, time] of String(chunk).matchAll(/"_ts":"([^"]+)"/g)) {
      onEvent(Date.now() - Date.parse(time));
    }
  });
  return call;
}

async function measure(name, count, whereOf) {
  let [delays, events] = [[], 0];
  const calls = [];
  const onEvent = (delay) => {
    events++;
    delays.push(delay);
  };
  for (let at = 0; at < count; at++) calls.push(await subscribe(whereOf(at), onEvent));
  for (const [at, variables] of creates.slice(0, 60).entries()) {
    if (at === 10) delays = [];
    await ask(server.url, CREATE.ours, variables);
    await sleep(count > 0 ? 120 : 0);
  }
  const paced = delays.splice(0);
  events = 0;
  const seconds = 5;
  const { rate } = await load(server.url, CREATE.ours, creates, { seconds });
  for (const call of calls) call.destroy();
  const heard =
    count > 0
      ? [figure(median(paced)), figure(percentile(paced, 0.99)), figure(events / seconds)]
      : ["", "", ""];
  await sleep(1000);
  return [name, heard[0], heard[1], figure(rate), heard[2]];
}

console.log(
  table(
    [
      "Subscribers",
      "Median delay, ms",
      "p99, ms",
      "Writes a second, 16 connections",
      "Events a second meanwhile",
    ],
    [
      await measure("None", 0),
      await measure("1,000, each to one category of 200", SUBSCRIBERS, (at) => ({
        categoryId: { eq: 1 + (at % CATEGORIES) },
      })),
      await measure("1,000, all to every change", SUBSCRIBERS, () => null),
    ],
  ),
);
await server.stop();
