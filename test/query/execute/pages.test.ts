import fc from "fast-check";
import { beforeAll, describe, expect, test } from "vitest";
import { openWith, TINY } from "../../support/database.js";
import { pageOf } from "../../support/oracle.js";
import { plainFieldsOf, selectionOf, windowOf } from "../../support/questions.js";
import { idsOf, operationOf, stageOf, TYPES, variablesOf } from "../stages.js";

const PAGE_INFO = "pageInfo { hasNextPage hasPreviousPage startCursor endCursor }";

describe.each([
  { seed: 1, size: 12, indexed: true, runs: 150 },
  { seed: 2, size: 150, indexed: true, runs: 150 },
  { seed: 2, size: 150, indexed: false, runs: 60 },
  { seed: 3, size: 1200, indexed: true, runs: 60 },
  { seed: 6, size: 14, indexed: true, runs: 150, sizes: TINY },
  { seed: 7, size: 150, indexed: true, runs: 120, sizes: TINY },
  {
    seed: 10,
    size: 700,
    indexed: true,
    runs: 60,
    sizes: { ...TINY, segmentRows: 200, tailRows: 150 },
  },
])(
  "$size items, indexed: $indexed, in segments of $sizes.segmentRows",
  ({ seed, size, indexed, runs, sizes }) => {
    let stage;
    beforeAll(async () => {
      stage = await stageOf(seed, size, indexed, sizes);
    });
    const questions = (more) =>
      fc.tuple(
        TYPES.chain((type) =>
          selectionOf(stage.world, type).map((selection) => ({ type, selection })),
        ),
        fc.record({ past: fc.boolean(), ...more }),
      );

    test("a page is the oracle's", () =>
      stage.check(
        runs,
        questions({ window: windowOf() }),
        async ([{ type, selection }, { past, window }]) => {
          const { oracle, documents, at } = stage.stateAt(past);
          // A cursor need not be of a document that matches.
          const [after, before] = [window.after, window.before].map(
            (n) => documents[type][n % documents[type].length],
          );
          const cursorOf = async (document) => {
            const variables = { ...selection, where: { id: { eq: document.id } }, at };
            return (await stage.db.ask(operationOf(type, PAGE_INFO), variables)).pageInfo.endCursor;
          };
          const cursors = {
            after: after && (await cursorOf(after)),
            before: before && (await cursorOf(before)),
          };
          const names = plainFieldsOf(stage.world, type).map(({ name }) => name);
          const operation = operationOf(type, `nodes { ${names} } totalCount ${PAGE_INFO}`);
          const page = await stage.db.ask(operation, { ...selection, ...window, ...cursors, at });

          const all = oracle.select(type, selection);
          const { nodes, ...pageInfo } = pageOf(all, { ...window, after, before });
          expect(idsOf(page.nodes)).toEqual(idsOf(nodes));
          expect(nodes).toMatchObject(page.nodes);
          expect(page).toMatchObject({ pageInfo, totalCount: all.list.length });
        },
      ));

    test("pages walked either way join up to the whole list", () =>
      stage.check(
        runs / 3,
        questions({ backward: fc.boolean(), pages: fc.integer({ min: 2, max: 7 }) }),
        async ([{ type, selection }, { past, backward, pages }]) => {
          const { oracle, at } = stage.stateAt(past);
          const { list } = oracle.select(type, selection);
          const size = Math.ceil((list.length + 1) / pages);
          const operation = operationOf(type, `nodes { id } ${PAGE_INFO}`);
          let [seen, args] = [[], backward ? { last: size, at } : { first: size, at }];
          for (let more = true; more && seen.length <= list.length; ) {
            const { nodes, pageInfo } = await stage.db.ask(operation, { ...selection, ...args });
            expect(backward ? pageInfo.hasNextPage : pageInfo.hasPreviousPage).toBe(
              seen.length > 0,
            );
            seen = backward ? [...nodes, ...seen] : [...seen, ...nodes];
            more = backward ? pageInfo.hasPreviousPage : pageInfo.hasNextPage;
            args = backward
              ? { last: size, before: pageInfo.startCursor }
              : { first: size, after: pageInfo.endCursor };
          }
          expect(idsOf(seen)).toEqual(idsOf(list));
        },
      ));

    test.each([
      ["Owner", "owners", "items", "Item"],
      ["Owner", "owners", "peers", "Owner"],
      ["Label", "labels", "items", "Item"],
      ["Item", "items", "labels", "Label"],
    ])("each %s of %s has its own page of %s", (type, plural, link, target) => {
      const window = windowOf().map(({ first, last, offset }) => ({ first, last, offset }));
      const { declared, passed } = variablesOf(target);
      const operation = `query(${declared} $at: DateTime) {
      ${plural}(first: 4, at: $at) { nodes { page: ${link}(${passed}) { nodes { id } totalCount ${PAGE_INFO} } } }
    }`;
      const arbitraries = fc.tuple(selectionOf(stage.world, target), window, fc.boolean());
      return stage.check(runs / 10, arbitraries, async ([selection, paging, past]) => {
        const { oracle, at } = stage.stateAt(past);
        const expected = oracle
          .select(type, {})
          .list.slice(0, 4)
          .map((parent) => {
            const all = oracle.select(target, selection, oracle.follow(type, link, parent));
            const { nodes, ...pageInfo } = pageOf(all, paging);
            return {
              page: {
                nodes: nodes.map(({ id }) => ({ id })),
                totalCount: all.list.length,
                pageInfo,
              },
            };
          });
        expect(
          (await stage.db.ask(operation, { ...selection, ...paging, at })).nodes,
        ).toMatchObject(expected);
      });
    });
  },
);

test("one relation under two embedded fields gives two terms of an order", async () => {
  const db = await openWith(
    `type Sale @collection { billing: Address  shipping: Address }
    type Address { country: Country }
    type Country @collection { name: String }`,
    {
      Country: ["a", "b"].map((name) => ({ id: name, name })),
      Sale: ["b", "a"].map((countryId, at) => ({
        id: at,
        billing: { countryId: "a" },
        shipping: { countryId },
      })),
    },
  );
  const order = "[{billing: {country: {name: ASC}}}, {shipping: {country: {name: ASC}}}]";
  expect((await db.ask(`{ sales(orderBy: ${order}) { nodes { id } } }`)).nodes).toEqual([
    { id: "1" },
    { id: "0" },
  ]);
});
