/** Kills a server with SIGKILL again and again, under transfers, flushes, merges, purges and index builds: `node bench/crash.js [ROUNDS]`. */

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { checkDatabase } from "../dist/storage/integrity/check.js";
import { pendingBuilds } from "../dist/storage/maintenance/build-index.js";
import { nextMerge } from "../dist/storage/maintenance/merge.js";
import { changesAfter } from "../dist/storage/mvcc/change-log.js";
import { contextOf } from "../dist/storage/mvcc/context.js";
import { Store } from "../dist/storage/store.js";
import { inScratch, OPENING_BALANCE, openAccounts, randomTransfer, range, seeded } from "./bank.js";

const ACCOUNTS = 20;
const WRITERS = 8;
/**
 * Enough documents that building an index of them, or purging a change to each, takes several commits. An edit of a
 * third of them is flushed in its own commit, and calls for a merge.
 */
const NOTES = 6000;
const INDEXES = ['"a"', '"b"', '"a", "b"', '"b", "a"'];

/** Each round has another index, so one is dropped and one is built. */
const schemaOf = (round) => `
  type Account @collection { balance: Int! @index  moves: Int! @default(value: 0) }
  type Transfer @collection { from: Account!  to: Account!  amount: Int! }
  type Note @collection @index(values: [${INDEXES[round % INDEXES.length]}]) { a: Int!  b: String!  edits: Int! @index }`;

const TRANSFER = `mutation ($id: ID!, $from: ID!, $to: ID!, $amount: Int!, $debit: Int!) {
  debit: updateAccount(id: $from, increment: {balance: $debit, moves: 1}) { id }
  createTransfer(input: {id: $id, fromId: $from, toId: $to, amount: $amount}) { id }
  credit: updateAccount(id: $to, increment: {balance: $amount, moves: 1}) { id }
}`;
const AUDIT = `{
  byIndex: accounts(orderBy: [{balance: ASC}]) { nodes { balance } }
  accounts { nodes { id balance moves } }
  transfers { totalCount }
}`;

const sum = (nodes, field) => nodes.reduce((total, node) => total + node[field], 0);

/** One request must see one state: no money in flight, and two moves for each transfer. */
async function audit(server) {
  const { byIndex, accounts, transfers } = await server.ask(AUDIT);
  for (const { nodes } of [byIndex, accounts]) {
    assert.equal(sum(nodes, "balance"), ACCOUNTS * OPENING_BALANCE);
  }
  assert.equal(sum(accounts.nodes, "moves"), 2 * transfers.totalCount);
  return accounts.nodes.map(({ balance }) => balance);
}

/** Applies the stored transfers from `firstId` on to `balances`. Each acknowledged one must be among them. */
async function reconcile(server, balances, firstId, acknowledged) {
  const query =
    "query ($id: ID) { transfers(where: {id: {gte: $id}}, first: 9999) { nodes { id fromId toId amount } } }";
  const { nodes } = (await server.ask(query, { id: firstId })).transfers;
  const stored = new Set(nodes.map(({ id }) => Number(id)));
  for (const id of acknowledged) {
    assert.ok(stored.has(id), `Transfer ${id} was acknowledged, and is lost.`);
  }
  for (const { fromId, toId, amount } of nodes) {
    balances[fromId] -= amount;
    balances[toId] += amount;
  }
  assert.deepEqual(await audit(server), balances);
}

/** Checks the database as the kill left it, and says what work the kill cut short. */
async function postMortem(db) {
  const store = await Store.open(db, { create: false });
  try {
    return store.read((snapshot) => {
      assert.deepEqual(checkDatabase(snapshot), { damage: [], warnings: [] });
      const halfPurged = snapshot.model.collections.some((collection) => {
        const { purged } = snapshot.stateOf(collection);
        return changesAfter(snapshot, collection, purged, 1)[0]?.position[0] === purged[0];
      });
      return {
        building: pendingBuilds(snapshot).length > 0,
        merging: nextMerge(snapshot, 0) !== undefined,
        purging: halfPurged || contextOf(snapshot).state.dropped.length > 0,
      };
    });
  } finally {
    await store.close();
  }
}

/** Repeats `request` until the server is gone. */
async function untilKilled(request) {
  try {
    for (;;) await request();
  } catch (error) {
    if (error instanceof assert.AssertionError) throw error;
  }
}

/** Resolves to what happened. Throws if anything was lost, half done, damaged, or seen in two states. */
export function crashRun(rounds, onRound = () => {}) {
  return inScratch(async ({ db, serve }) => {
    const [random, delay] = [seeded(1), seeded(2)];
    const totals = {
      kills: 0,
      duringBuilds: 0,
      duringMerges: 0,
      duringPurges: 0,
      acknowledged: 0,
      audits: 0,
    };
    const balances = range(ACCOUNTS).map(() => OPENING_BALANCE);
    let server = await serve(schemaOf(0), "0");
    await openAccounts(server, ACCOUNTS);
    const inputs = range(NOTES).map((at) => ({ a: at % 97, b: `note ${at}`, edits: 0 }));
    await server.ask("mutation ($inputs: [NoteCreate!]!) { createNotes(inputs: $inputs) { id } }", {
      inputs,
    });

    for (let round = 1, nextId = 0; round <= rounds; round++) {
      const [firstId, acknowledged] = [nextId, []];
      const transfer = async () => {
        const id = nextId++;
        await server.ask(TRANSFER, { id, ...randomTransfer(random, ACCOUNTS) });
        acknowledged.push(id);
      };
      await transfer();
      const load = Promise.all([
        ...range(WRITERS).map(() => untilKilled(transfer)),
        untilKilled(() => audit(server).then(() => totals.audits++)),
        untilKilled(() =>
          server
            .ask("mutation { updateNotes(where: {a: {lt: 30}}, increment: {edits: 1}) }")
            .then(() => sleep(300)),
        ),
      ]);
      await Promise.race([load, sleep(delay(2) ? delay(60) : delay(800))]);
      await server.stop("SIGKILL");
      await load;

      const { building, merging, purging } = await postMortem(db);
      totals.kills++;
      totals.duringBuilds += Number(building);
      totals.duringMerges += Number(merging);
      totals.duringPurges += Number(purging);
      totals.acknowledged += acknowledged.length;
      server = await serve(schemaOf(round), "0");
      await reconcile(server, balances, firstId, acknowledged);
      onRound(totals);
    }
    return totals;
  });
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const totals = await crashRun(Number(process.argv[2] ?? 200), ({ kills }) =>
    process.stderr.write(`\r${kills} kills`),
  );
  console.error();
  console.table(totals);
}
