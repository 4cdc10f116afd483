// The questions that a table asks, in SortieDB through HTTP and GraphQL, and in PostgreSQL and DuckDB in bare SQL.
// Usage: run.sh tables [FLIGHTS = 1000000] [ROUNDS = 3]
import { deepStrictEqual, ok } from "node:assert";
import { fileURLToPath } from "node:url";
import { mean, post, timeEach } from "./lib/client.js";
import { writeFlights } from "./lib/flights.js";
import { alternate, figure, table } from "./lib/load.js";
import { scratch, start } from "./lib/processes.js";
import { seeded } from "./lib/products.js";
import { questionsOf, TARGETS, valuesOf } from "./lib/questions.js";
import { loadSortie, serveSortie } from "./lib/sortie.js";
import { duckWith, postgresWith } from "./peer/sql.js";

const [count = 1_000_000, rounds = 3] = process.argv.slice(2).map(Number);
const KINDS = Object.keys(TARGETS);
const QUESTIONS = 40;
const WARM_UP = 10;
const UPDATES_IN_A_COMMIT = 20;
const random = seeded(5);
const draw = questionsOf(random, count);
const asked = Object.fromEntries(
  KINDS.map((kind) => [kind, Array.from({ length: QUESTIONS }, () => draw(kind))]),
);

const files = writeFlights(scratch(), count);
const server = await serveSortie(await loadSortie(files));
const peers = [await postgresWith(files), await duckWith(files)];

const ours = (at) => (question) => post(server.url, question.query, { ...question.variables, at });
const theirs = (peer) => async (question) => {
  const parts = [];
  for (const statement of question.sql) parts.push(await peer.rows(statement));
  return parts;
};

/** Compares the answers, and then times the sides in turn. Resolves to each kind's times on each side. */
async function race(name, sides, { compare = true, compiled = sides } = {}) {
  const results = {};
  for (const kind of KINDS) {
    for (const question of asked[kind]) {
      const answers = [];
      for (const side of sides) answers.push(valuesOf(await side(question)));
      if (compare) {
        for (const other of answers.slice(1)) {
          deepStrictEqual(answers[0], other, JSON.stringify(question));
        }
      }
    }
  }
  // V8 takes a few thousand requests to compile a server.
  for (let round = 0; round < WARM_UP; round++) {
    for (const side of compiled) await timeEach(Object.values(asked).flat(), side);
  }
  for (const kind of KINDS) {
    const runs = await alternate(
      rounds,
      sides.map((side) => () => timeEach(asked[kind], side)),
    );
    results[kind] = runs.map((times) => times.flat());
    console.error(
      `${name}, ${kind}: ${results[kind].map((times) => figure(mean(times))).join(", ")} ms`,
    );
  }
  return results;
}

/** Changes the delay and the fare of a tenth of the flights, here and there, and the same ones in DuckDB. */
async function updateATenth() {
  const slots = Array.from({ length: UPDATES_IN_A_COMMIT }, (_, at) => at);
  const mutation = `mutation(${slots.map((at) => `$id${at}: ID!`)}) {
    ${slots.map((at) => `u${at}: updateFlight(id: $id${at}, set: {fare: 99.5}, increment: {distance: 1}) { id }`)} }`;
  const ids = new Set();
  while (ids.size < count / 10) ids.add(1 + random(count));
  const left = [...ids];
  const client = async () => {
    while (left.length >= slots.length) {
      await post(
        server.url,
        mutation,
        Object.fromEntries(slots.map((at) => [`id${at}`, left.pop()])),
      );
    }
  };
  await Promise.all([client(), client(), client(), client()]);
  await peers[1].rows(
    `update flights set fare = 99.5, distance = distance + 1 where id in (${[...ids].slice(left.length)})`,
  );
}

const fresh = await race("as loaded", [ours(), ...peers.map(theirs)], { compiled: [ours()] });
const { readAt } = (await post(server.url, "{ flights { readAt } }")).flights;

// The machine's speed drifts, so each later state is timed beside a second server whose data has not changed.
const control = await serveSortie(await loadSortie(files));
const untouched = (question) => post(control.url, question.query, question.variables);
await updateATenth();
for (const question of Object.values(asked).flat()) {
  deepStrictEqual(
    valuesOf(await ours()(question)),
    valuesOf(await theirs(peers[1])(question)),
    JSON.stringify(question),
  );
}
const updated = await race("updated", [ours(), untouched], { compare: false });
const past = await race("past", [ours(readAt), untouched]);
const program = fileURLToPath(new URL("lib/writer.js", import.meta.url));
const writer = await start(
  process.execPath,
  [program, server.url, count, 200],
  /Writing to (\S+)\n/,
);
const busy = await race("under writes", [ours(), untouched], { compare: false });
ok(await writer.stop(), "The writer did not last.");
await Promise.all([server, control, ...peers].map((side) => side.stop()));

const ratio = (a, b) => `${figure(mean(a) / mean(b))}×`;
console.log(
  `${count.toLocaleString("en-US")} flights, ${QUESTIONS} questions of each kind, ${rounds} rounds\n`,
);
console.log(
  table(
    [
      "Question",
      "SortieDB, ms (worst)",
      "PostgreSQL",
      "DuckDB",
      "× PostgreSQL (target)",
      "× DuckDB (target)",
    ],
    KINDS.map((kind) => {
      const [own, ...others] = fresh[kind];
      return [
        kind,
        `${figure(mean(own))} (${figure(Math.max(...own))})`,
        ...others.map((times) => figure(mean(times))),
        ...others.map((times, at) => `**${ratio(times, own)}** (${TARGETS[kind][at]})`),
      ];
    }),
  ),
);
console.log(
  table(
    [
      "Time over that on untouched data",
      "A tenth updated",
      "The state before that",
      "Under 200 writes a second",
    ],
    KINDS.map((kind) => [kind, ...[updated, past, busy].map((results) => ratio(...results[kind]))]),
  ),
);
