/** Updates one database from two servers, with purging on: `node bench/soak.js [MINUTES] [REQUESTS_A_SECOND]`. */
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import {
  inScratch,
  OPENING_BALANCE,
  openAccounts,
  PROGRAM,
  randomTransfer,
  range,
  seeded,
} from "./bank.js";

const [minutes = 20, rate = 100] = process.argv.slice(2).map(Number);
const ACCOUNTS = 2000;
const WRITERS = 4;
const SAMPLES = 20;
/** How much a figure may grow from the second quarter of the run to the last. */
const GROWTH = 1.15;

const SCHEMA = `type Account @collection @index(values: ["-_ts", "balance"]) {
  balance: Int! @index  memo: String  tags: [String!] @index
}`;
const TRANSFER = `mutation ($from: ID!, $to: ID!, $amount: Int!, $debit: Int!, $set: AccountPatch) {
  debit: updateAccount(id: $from, increment: {balance: $debit}, set: $set) { id }
  credit: updateAccount(id: $to, increment: {balance: $amount}) { id }
}`;

const megabytes = (bytes) => Math.round(bytes / 1e5) / 10;
const memoryOf = ({ pid }) =>
  megabytes(1024 * Number(execFileSync("ps", ["-o", "rss=", "-p", String(pid)])));

await inScratch(async ({ db, serve }) => {
  const servers = [await serve(SCHEMA, "5s"), await serve(SCHEMA, "5s")];
  await openAccounts(servers[0], ACCOUNTS);
  const random = seeded(1);
  const [start, duration] = [performance.now(), minutes * 60_000];
  const sleepUntil = (time) => sleep(Math.max(0, start + time - performance.now()));
  let commits = 0;

  async function write(server) {
    for (let began = 0; began < duration; began = performance.now() - start) {
      // One memo in twenty is larger than a page, which is what tries the list of free pages.
      const memo = "x".repeat(random(20) === 0 ? random(20_000) : random(200));
      const tags = range(random(4)).map(() => `tag ${random(500)}`);
      await server.ask(TRANSFER, { ...randomTransfer(random, ACCOUNTS), set: { memo, tags } });
      commits++;
      // A writer that was held up does not catch up: a burst would hold more history, and so need a larger file.
      await sleepUntil(began + (WRITERS * 1000) / rate);
    }
  }

  async function watch() {
    const samples = [];
    for (const at of range(SAMPLES)) {
      await sleepUntil(((at + 1) * duration) / SAMPLES);
      const { accounts } = await servers[at % 2].ask(
        "{ accounts { aggregate { sum { balance } } } }",
      );
      assert.equal(accounts.aggregate.sum.balance, ACCOUNTS * OPENING_BALANCE);
      const [first, second] = servers.map(memoryOf);
      samples.push({ file: megabytes(statSync(join(db, "data.mdb")).size), first, second });
      const minute = ((at + 1) * minutes) / SAMPLES;
      console.log(
        `minute ${minute}: ${commits} commits, file ${samples[at].file} MB, memory ${first} and ${second} MB`,
      );
    }
    return samples;
  }

  const [samples] = await Promise.all([
    watch(),
    ...range(WRITERS).map((at) => write(servers[at % 2])),
  ]);
  console.log(
    execFileSync(process.execPath, [PROGRAM, "check", "--db", db], { encoding: "utf8" }).trim(),
  );
  for (const figure of ["file", "first", "second"]) {
    // Memory rises and falls with garbage collection, so no single sample counts.
    const median = (part) =>
      part.map((sample) => sample[figure]).sort((a, b) => a - b)[part.length >> 1];
    const [early, late] = [
      median(samples.slice(SAMPLES / 4, SAMPLES / 2)),
      median(samples.slice(-SAMPLES / 4)),
    ];
    assert.ok(late <= early * GROWTH, `${figure} grew from ${early} MB to ${late} MB.`);
  }
  console.log("The file and the memory levelled off.");
});
