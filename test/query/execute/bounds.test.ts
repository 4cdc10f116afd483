import { beforeAll, describe, expect, test } from "vitest";
import { DEFAULT_SIZES } from "../../../src/storage/columns/manifest.js";
import { randomOf, SEED, times } from "../../support/random.js";
import {
  expectedIds,
  independentRows,
  measure,
  openTable,
  randomSort,
  skewedRows,
} from "../tables.js";

const COUNT = 20_000;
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
      const { ids, ...cost } = await measure(db, sort, first);
      expect(ids, JSON.stringify(sort)).toEqual(expectedIds(rows, sort, first));
      costs.push({ ...cost, sort });
    }
    return costs;
  };
}

describe.each([
  [
    "independent fields",
    (random) => independentRows(random, COUNT, [2, 7, 11, 17, 60, 500, COUNT]),
  ],
  ["skewed and correlated fields with many nulls", (random) => skewedRows(random, COUNT)],
])("%s", (_, makeRows) => {
  const costsOf = tableOf(makeRows);

  test.each([1, 20, 100])(
    "a page of %i reads its own documents alone, and a few passes over one column",
    async (first) => {
      const costs = await costsOf(60, first);
      expect(
        costs.filter(({ documentReads, indexReads }) => documentReads > first || indexReads > 0),
      ).toEqual([]);
      expect(costs.filter(({ columnReads }) => columnReads > 4 * COUNT)).toEqual([]);
      const usual = costs.map(({ columnReads }) => columnReads).sort((a, b) => a - b)[
        costs.length / 2
      ];
      expect(usual).toBeLessThan(4 * Math.sqrt(first * COUNT));
    },
  );
});

describe("where every segment has the page's first value", () => {
  const SEGMENT = 64;
  const open = (segments) => {
    const rows = times(segments * SEGMENT, (at) => ({ grade: at % 8 === 7 ? null : at % 8 }));
    return openTable(rows, {
      sizes: { ...DEFAULT_SIZES, segmentRows: SEGMENT, tailRows: SEGMENT },
    });
  };
  let tables;
  beforeAll(async () => {
    tables = [await open(5), await open(50)];
  });

  test.each([
    ["ASC", undefined, 0],
    ["DESC", undefined, 7],
    ["DESC_NULLS_LAST", undefined, 6],
    ["ASC", { gte: 3 }, 3],
    ["ASC_NULLS_FIRST", { in: [2, 5] }, 2],
    ["DESC", { lte: 4 }, 4],
    ["DESC_NULLS_LAST", { gte: 3 }, 6],
  ])(
    "ten times the segments cost no more reads, in the order %s where %j",
    async (way, grade, firstRow) => {
      const sort = { where: { grade }, orderBy: [{ grade: way }] };
      const [few, many] = [await measure(tables[0], sort, 20), await measure(tables[1], sort, 20)];
      expect(many.ids).toEqual(times(20, (at) => String(1 + firstRow + 8 * at)));
      expect(many).toEqual(few);
    },
  );
});
