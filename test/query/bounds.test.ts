import { beforeAll, describe, expect, test } from "vitest";
import { randomOf, SEED, times } from "../support/random.js";
import { expectedIds, independentRows, measure, openTable, randomSort, skewedRows } from "./tables.js";

const COUNT = 20_000;
const keepsBound = ({ documents, entries }) => documents <= 4 && entries <= 20;

function tableOf(makeRows) {
  const random = randomOf(SEED);
  const rows = makeRows(random);
  let db;
  beforeAll(async () => {
    db = await openTable(rows);
  });
  /** What random sorts cost. Each must give the right page. */
  return async (sorts, first) => {
    const costs = [];
    for (const sort of times(sorts, () => randomSort(random, rows))) {
      const { ids, ...cost } = await measure(db, COUNT, sort, first);
      expect(ids, JSON.stringify(sort)).toEqual(expectedIds(rows, sort, first));
      costs.push({ ...cost, sort });
    }
    return costs;
  };
}

describe("independent fields", () => {
  const costsOf = tableOf((random) => independentRows(random, COUNT, [2, 7, 11, 17, 60, 500, COUNT]));

  test.each([5, 20, 100])("a page of %i reads at most 4√(kN) documents and 20√(kN) entries", async (first) => {
    expect((await costsOf(60, first)).filter((cost) => !keepsBound(cost))).toEqual([]);
  });

  test("so does a page of one, but for a few sorts by three fields under a filter", async () => {
    const beyond = (await costsOf(100, 1)).filter((cost) => !keepsBound(cost));
    expect(beyond.length).toBeLessThanOrEqual(5);
    expect(beyond.filter(({ documents, entries }) => documents > 4 || entries > 50)).toEqual([]);
  });
});

describe("a filter's run that is longer than each run of the first sort field", () => {
  const rows = independentRows(randomOf(SEED), COUNT, [40, 400, 7]);

  test("is not read again for each of those", async () => {
    const sort = { where: { c0of40: { eq: 3 } }, orderBy: [{ c1of400: "ASC" }, { c2of7: "ASC" }] };
    const { ids, indexReads } = await measure(await openTable(rows), COUNT, sort, 10);
    expect(ids).toEqual(expectedIds(rows, sort, 10));
    expect(indexReads).toBeLessThan(5 * (COUNT / 40));
  });
});

describe("skewed and correlated fields with many nulls", () => {
  const costsOf = tableOf((random) => skewedRows(random, COUNT));

  test.each([5, 20])("nine pages of %i in ten keep the bound, and none reads half the documents", async (first) => {
    const costs = await costsOf(80, first);
    expect(costs.filter(keepsBound).length).toBeGreaterThanOrEqual(0.9 * costs.length);
    expect(costs.filter(({ documentReads }) => documentReads >= COUNT / 2)).toEqual([]);
  });
});
