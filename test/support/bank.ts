import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "vitest";
import { OPENING_BALANCE, randomTransfer, range, seeded } from "../../bench/bank.js";
import { eventually, expectEqualCopies } from "./cluster.js";

export const BANK = `
  type Account @collection { balance: Int! @index  moves: Int! @default(value: 0) }
  type Transfer @collection { number: Int! @index  from: Account!  to: Account!  amount: Int! }
  type Claim @collection { name: Int! @unique  by: Int! }
  type Note @collection { text: String! }`;

const ACCOUNTS = 10;
/** A transfer has a generated id and no unique value, so nothing but the log keeps it from being applied twice. */
const TRANSFER = `mutation ($number: Int!, $from: ID!, $to: ID!, $amount: Int!, $debit: Int!) {
  debit: updateAccount(id: $from, increment: {balance: $debit, moves: 1}) { id }
  createTransfer(input: {number: $number, fromId: $from, toId: $to, amount: $amount}) { id }
  credit: updateAccount(id: $to, increment: {balance: $amount, moves: 1}) { id }
}`;
const CLAIM =
  "mutation ($name: Int!, $by: Int!) { createClaim(input: {name: $name, by: $by}) { id } }";
const LEDGER = `{
  accounts { nodes { balance moves } }
  transfers(first: 100000) { nodes { number fromId toId amount } }
  claims(first: 100000) { nodes { name by } }
}`;

/** "done", "refused" if it surely had no effect, "taken", or "unknown". */
async function outcomeOf(node, query, variables) {
  const { errors: [error] = [] } = await node
    .send(query, variables)
    .catch(() => ({ errors: [{}] }));
  if (!error) return "done";
  if (!error.message) return "unknown";
  if (error.extensions.code === "NOT_UNIQUE") return "taken";
  expect(error.extensions.code, error.message).toBe("UNAVAILABLE");
  return error.message.startsWith("Nothing was written.") ? "refused" : "unknown";
}

/** Transfers and races for unique names, through whichever nodes `nodes` holds at the time, and what was said of each. */
export async function openBank(nodes) {
  const inputs = range(ACCOUNTS).map((id) => ({ id, balance: OPENING_BALANCE }));
  await nodes[0].data(
    "mutation ($inputs: [AccountCreate!]!) { createAccounts(inputs: $inputs) { id } }",
    { inputs },
  );
  const [random, transfers, claims, done] = [seeded(1), [], [], new Map()];

  async function transfer(node) {
    const number = transfers.push("unknown") - 1;
    transfers[number] = await outcomeOf(node, TRANSFER, {
      number,
      ...randomTransfer(random, ACCOUNTS),
    });
    if (transfers[number] === "done") done.set(node, (done.get(node) ?? 0) + 1);
    else await sleep(100);
  }

  async function race() {
    const name = claims.push([]) - 1;
    claims[name] = await Promise.all(nodes.map((node, by) => outcomeOf(node, CLAIM, { name, by })));
    await sleep(50);
  }

  /** Resolves once each of `those` has acknowledged `count` more transfers. */
  function progress(those = nodes, count = 20) {
    const goals = those.map((node) => (done.get(node) ?? 0) + count);
    return eventually(() =>
      expect(those.map((node, at) => done.get(node) >= goals[at])).not.toContain(false),
    );
  }

  async function audit() {
    await expectEqualCopies(nodes);
    const ledger = await nodes[0].data(LEDGER);
    const accounts = range(ACCOUNTS).map(() => ({ balance: OPENING_BALANCE, moves: 0 }));
    const stored = transfers.map(() => 0);
    for (const { number, fromId, toId, amount } of ledger.transfers.nodes) {
      stored[number]++;
      accounts[fromId] = {
        balance: accounts[fromId].balance - amount,
        moves: accounts[fromId].moves + 1,
      };
      accounts[toId] = {
        balance: accounts[toId].balance + amount,
        moves: accounts[toId].moves + 1,
      };
    }
    expect(ledger.accounts.nodes).toEqual(accounts);
    const allowed = { done: [1], refused: [0], unknown: [0, 1] };
    const wrong = transfers.flatMap((said, number) =>
      allowed[said].includes(stored[number]) ? [] : { number, said },
    );
    expect(wrong).toEqual([]);

    const holders = new Map(ledger.claims.nodes.map(({ name, by }) => [name, by]));
    expect(holders.size).toBe(ledger.claims.nodes.length);
    for (const [name, outcomes] of claims.entries()) {
      for (const [by, said] of outcomes.entries()) {
        if (said !== "unknown") {
          expect(holders.get(name) === by, `${name}: ${outcomes}`).toBe(said === "done");
        }
        if (said === "taken") expect(holders.has(name)).toBe(true);
      }
    }
  }

  /** Runs `fault` under load, and then checks that every node has exactly what was acknowledged. */
  async function through(fault) {
    let running = true;
    const repeat = async (step) => {
      while (running) await step();
    };
    const writers = range(9).map((at) => repeat(() => transfer(nodes[at % nodes.length])));
    const load = Promise.all([...writers, repeat(race)]);
    try {
      await Promise.race([load, progress().then(fault)]);
      await Promise.race([load, progress()]);
    } finally {
      running = false;
    }
    await load;
    await audit();
  }

  return { through, progress, transfers, claims, done };
}
