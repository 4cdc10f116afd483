import { expect, test } from "vitest";
import { startUpkeep } from "../../src/database/upkeep.js";
import { buildStep, buildsOf } from "../../src/storage/building.js";
import { purgeStep } from "../../src/storage/purge.js";
import { stamp } from "../../src/storage/records.js";
import { recordsOf } from "../../src/storage/scan.js";
import { openWith } from "../support/database.js";
import { findingsOf, recordsIn } from "../support/upkeep.js";
import { openWritable } from "../write/shop.js";

const PLAIN = "type Row @collection { n: Int }";
const INDEXED = "type Row @collection { n: Int @index }";
const rows = (length) => ({ Row: Array.from({ length }, (_, id) => ({ id, n: id })) });
const SOON = { timeout: 10_000 };

test("a new index serves only once it is ready, and has the writes on both sides of its progress", async () => {
  const db = await openWritable(PLAIN, rows(300));
  await db.change(INDEXED);
  const lowest = () => db.ask("{ rows(orderBy: [{n: ASC}], first: 3) { nodes { id } explain { indexes } } }");
  await db.engine.store.write((commit) => buildStep(commit, 100));
  await db.write(`a: updateRow(id: 50, set: {n: -1}) { id } b: updateRow(id: 250, set: {n: -2}) { id }
    deleteRows(where: {id: {in: [0, 299]}})`);
  const nodes = ["250", "50", "1"].map((id) => ({ id }));
  expect(await lowest()).toEqual({ nodes, explain: { indexes: [] } });
  expect(findingsOf(db).damage).toEqual([]);
  await db.buildIndexes();
  expect(await lowest()).toEqual({ nodes, explain: { indexes: [expect.stringContaining("n")] } });
});

test("upkeep takes a build up where it stopped, reports its progress, and lets writes through", async () => {
  const first = await openWith(PLAIN, rows(4500));
  await first.change(INDEXED);
  await first.engine.store.write((commit) => buildStep(commit, 100));
  await first.engine.close();

  const db = await openWith(INDEXED, {}, { folder: first.folder });
  const progress = [];
  const stop = startUpkeep(db.engine, { cursorTtl: 0, onProgress: (builds) => progress.push(builds[0]?.done) });
  await db.ask("mutation { updateRow(id: 4400, set: {n: -1}) { id } }");
  expect(db.engine.store.read(buildsOf)).toHaveLength(1);
  await expect.poll(() => progress, SOON).toEqual([100, 2100, 4100, undefined]);
  await stop();
  expect(findingsOf(db).damage).toEqual([]);
});

test("a purge step is bounded, and no collection waits for another", async () => {
  const db = await openWritable(`${PLAIN} type Other @collection { n: Int }`, { ...rows(100), Other: [{}] });
  expect(await db.engine.store.write((commit) => purgeStep(commit, commit.time, 20))).toBe(true);
  expect(recordsIn(db, "changes")).toHaveLength(90);
});

test("a purge that fails is reported once, and stops no build", async () => {
  const db = await openWith(PLAIN, rows(10));
  await db.ask("mutation { deleteRow(id: 1) { id } }");
  await db.change(INDEXED);
  const [{ key, value }] = db.engine.store.read((snapshot) => [...recordsOf(snapshot, "history")]);
  const plant = (bytes) => db.engine.store.write(({ tables }) => tables.history.putSync(key, bytes));
  await plant(stamp(1));
  const errors = [];
  const stop = startUpkeep(db.engine, { cursorTtl: 0, onError: (error) => errors.push(error) });
  await expect.poll(() => [errors.length, db.engine.store.read(buildsOf)], SOON).toEqual([1, []]);
  await plant(value);
  await expect.poll(() => recordsIn(db, "history"), SOON).toEqual([]);
  await stop();
  expect(errors).toHaveLength(1);
});
