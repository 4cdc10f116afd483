import { expect, test } from "vitest";
import { folderWith } from "../support/folders.js";
import { run, serve } from "../support/program.js";
import { times } from "../support/random.js";
import { exchange, logOf, metricOf, until } from "../support/wire.js";

const SCHEMA = "type Note @collection { text: String @index }";
const module = `export default ({ builder }) => builder.queryField("pid", (t) => t.int({ resolve: () => process.pid }));`;
const args = ["--workers", "2", "--extend", `${folderWith({ "pid.mjs": module })}/pid.mjs`];
const server = await serve(SCHEMA, { args });

/** Each on a new connection, which goes to the next worker. */
const ask = async (query, { url } = server) =>
  JSON.parse((await exchange(url, { body: JSON.stringify({ query }) })).text).data;

/** Waits until two workers answer, and gives their ids. */
async function workersOf(own) {
  const pids = new Set();
  await until(async () => expect(pids.add((await ask("{ pid }", own)).pid).size).toBe(2));
  return [...pids];
}

function isRunning(pid) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

test("a write through one worker is seen at once through the other, and /metrics sums them", async () => {
  const readers = new Set();
  for (const id of times(10, String)) {
    await ask(`mutation { createNote(input: {id: "${id}"}) { id } }`);
    for (const { pid, note } of await Promise.all(
      times(2, () => ask(`{ pid note(id: "${id}") { id } }`)),
    )) {
      expect(note).toEqual({ id });
      readers.add(pid);
    }
  }
  expect(readers.size).toBe(2);
  expect(await metricOf(server, "sortiedb_requests_total")).toBe(30);
  expect(await metricOf(server, 'sortiedb_documents{collection="Note"}')).toBe(10);
});

test("a worker killed under load loses nothing acknowledged, leaves no client waiting, and is replaced", async () => {
  const [victim, survivor] = await workersOf(server);
  const acknowledged = [];
  let writing = true;
  const writers = times(6, async (writer) => {
    for (let at = 0; writing && at < 5000; at++) {
      const created = ask(
        `mutation { createNote(input: {id: "${writer}-${at}", text: "load"}) { id } }`,
      );
      await created.then(({ createNote }) => acknowledged.push(createNote.id)).catch(() => {});
    }
  });
  const progress = (count = acknowledged.length) =>
    until(() => expect(acknowledged.length).toBeGreaterThan(count + 20));
  await progress();
  process.kill(victim, "SIGKILL");
  await progress();
  writing = false;
  await Promise.all(writers);

  const { notes } = await ask(
    '{ notes(where: {text: {eq: "load"}}, first: 100000) { nodes { id } } }',
  );
  expect(notes.nodes.map(({ id }) => id)).toEqual(expect.arrayContaining(acknowledged));
  const now = await workersOf(server);
  expect([now.includes(survivor), now.includes(victim)]).toEqual([true, false]);
  expect(logOf(server).filter(({ level }) => level === "error")).toMatchObject([
    { worker: victim, signal: "SIGKILL" },
  ]);
  expect(run(["check", "--db", server.db]).status).toBe(0);
});

test("a connection that was offered to a worker is closed when that worker dies", async () => {
  const [victim] = await workersOf(server);
  process.kill(victim, "SIGSTOP");
  const outcomes = [];
  for (const _ of times(4, String)) {
    ask("{ pid }").then(
      () => outcomes.push("answered"),
      () => outcomes.push("closed"),
    );
  }
  try {
    await until(() => expect(outcomes.length).toBeGreaterThanOrEqual(3));
  } finally {
    process.kill(victim, "SIGKILL");
  }
  await until(() => expect(outcomes).toHaveLength(4));
});

test("workers drain with their primary", async () => {
  const pids = await workersOf(server);
  const events = await server.post(
    { query: "subscription { noteChanged { id } }" },
    { accept: "text/event-stream" },
  );
  expect(await server.stop()).toBe(0);
  expect(await events.text()).toContain("UNAVAILABLE");
  expect(pids.filter(isRunning)).toEqual([]);
});

test("workers end when their primary is killed", async () => {
  const doomed = await serve(SCHEMA, { args });
  const events = await doomed.post(
    { query: "subscription { noteChanged { id } }" },
    { accept: "text/event-stream" },
  );
  // The workers share its output, which closes only when the last of them has ended.
  expect(await doomed.stop("SIGKILL")).toBe("SIGKILL");
  await expect(events.text()).rejects.toThrow("terminated");
});
