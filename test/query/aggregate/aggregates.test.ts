import fc from "fast-check";
import { beforeAll, describe, expect, test } from "vitest";
import { TINY } from "../../support/database.js";
import { figuresOf } from "../../support/oracle.js";
import { fieldNamesOf, plainFieldsOf, selectionOf } from "../../support/questions.js";
import { operationOf, stageOf } from "../stages.js";

describe.each([
  { seed: 4, size: 40, indexed: false, runs: 40 },
  { seed: 5, size: 600, indexed: true, runs: 40 },
  { seed: 11, size: 120, indexed: true, runs: 40, sizes: TINY },
])(
  "$size items, indexed: $indexed, in segments of $sizes.segmentRows",
  ({ seed, size, indexed, runs, sizes }) => {
    let stage;
    let fields;
    beforeAll(async () => {
      stage = await stageOf(seed, size, indexed, sizes);
      fields = plainFieldsOf(stage.world, "Item");
    });
    const questions = (more) =>
      fc.record({
        selection: selectionOf(stage.world, "Item"),
        past: fc.boolean(),
        field: fc.constantFrom(...fields.map(({ name }) => name)),
        ...more,
      });
    const figures = (name) =>
      `count min { value: ${name} } max { value: ${name} } sum { number } avg { number }`;

    function expectFigures({ count, min, max, sum, avg }, list, name) {
      const [field, number] = [name, "number"].map((wanted) =>
        fields.find((other) => other.name === wanted),
      );
      const [own, totals] = [figuresOf(list, field), figuresOf(list, number)];
      expect([count, min.value, max.value]).toEqual([own.count, own.min, own.max]);
      // Floats are rounded as they are added.
      const slack = 1e-12 * list.reduce((total, item) => total + Math.abs(item.number), 0);
      const rounded = (found, exact) =>
        found !== null && Math.abs(found - exact) <= slack ? exact : found;
      expect(number.type === "Float" ? rounded(sum.number, totals.sum) : sum.number).toBe(
        totals.sum,
      );
      expect(rounded(avg.number, totals.avg)).toBe(totals.avg);
    }

    test("aggregates are the oracle's", () =>
      stage.check(runs, questions(), async ({ selection, past, field }) => {
        const { oracle, at } = stage.stateAt(past);
        const operation = operationOf("Item", `aggregate { ${figures(field)} }`);
        const { aggregate } = await stage.db.ask(operation, { ...selection, first: 1, at });
        expectFigures(aggregate, oracle.select("Item", selection).list, field);
      }));

    test("pages of groups are the oracle's", () =>
      stage.check(
        runs,
        questions({ by: fieldNamesOf(stage.world, "Item"), size: fc.constantFrom(1, 3, 30) }),
        async ({ selection, past, field, by, size }) => {
          const { oracle, at } = stage.stateAt(past);
          const { list } = oracle.select("Item", selection);
          const groups = oracle.select("Item", { distinct: by }, list);
          const operation = operationOf(
            "Item",
            `groups(by: [${by}], first: ${size}, after: $cursor) {
            nodes { key { ${by} } ${figures(field)} } pageInfo { hasNextPage hasPreviousPage endCursor }
          }`,
            "$cursor: String",
          );
          let cursor;
          for (
            let from = 0;
            from === 0 || from < Math.min(groups.list.length, 3 * size);
            from += size
          ) {
            const { nodes, pageInfo } = (
              await stage.db.ask(operation, { ...selection, at, cursor })
            ).groups;
            const expected = groups.list.slice(from, from + size);
            expect(pageInfo).toMatchObject({
              hasPreviousPage: from > 0,
              hasNextPage: from + size < groups.list.length,
            });
            expect(nodes).toHaveLength(expected.length);
            for (const [at, node] of nodes.entries()) {
              const members = list.filter((item) => groups.compare(item, expected[at]) === 0);
              expect(expected[at]).toMatchObject(node.key);
              expectFigures(node, members, field);
            }
            cursor = pageInfo.endCursor;
          }
        },
      ));
  },
);
