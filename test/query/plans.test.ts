import fc from "fast-check";
import { expect, test } from "vitest";
import { findCollection } from "../../src/model/paths.js";
import { pageQuery } from "../../src/query/execute/page.js";
import { take } from "../../src/query/execute/row.js";
import { positionOf } from "../../src/query/execute/sorting.js";
import { finish } from "../../src/query/execute/tasks.js";
import { NEVER } from "../../src/query/parse/filter.js";
import { readSelection } from "../../src/query/parse/selection.js";
import { simplify } from "../../src/query/plan/query.js";
import { idKey, idOfKey } from "../../src/values/keys.js";
import { parseDateTime } from "../../src/values/time.js";
import { alternativesOf, selectionOf } from "../support/questions.js";
import { idsOf, stageOf } from "./stages.js";

test.each([
  { seed: 8, size: 50, runs: 120 },
  { seed: 9, size: 900, runs: 40 },
])("every candidate plan for $size items gives the oracle's answer", async ({ seed, size, runs }) => {
  const stage = await stageOf(seed, size);
  const followed = new Set();
  const questions = fc.record({
    args: fc.oneof({ weight: 3, arbitrary: selectionOf(stage.world, "Item") }, alternativesOf(stage.world)),
    past: fc.boolean(),
    backward: fc.boolean(),
    start: fc.option(fc.nat(size), { freq: 2, nil: undefined }),
    size: fc.constantFrom(1, 10, 100),
    budget: fc.constantFrom(0, 5, 40, 300),
  });

  await stage.check(runs, questions, async ({ args, past, backward, start, size, budget }) => {
    const { oracle, documents, at } = stage.stateAt(past);
    const session = stage.db.session();
    try {
      const reader = await session.readerAt(at && Number(parseDateTime(at)));
      const collection = findCollection(session.model, "Item");
      const selection = readSelection(collection, args);
      const cursor = documents.Item[start % documents.Item.length];
      const position = cursor && positionOf(reader.row(collection, idKey(cursor.id)), selection.order);
      const from = position?.slice(0, selection.distinct);
      const query = simplify(pageQuery(selection, { size, backward, offset: 0, from }));
      // `select` answers these two without a plan.
      if (query.filter === NEVER || query.distinct === 0) return;

      const { list, compare } = oracle.select("Item", args);
      const ahead = list.filter((item) => !cursor || compare(item, cursor) === (backward ? -1 : 1));
      // A plan must go on past the page that it was made for.
      const expected = idsOf((backward ? ahead.reverse() : ahead).slice(0, 3 * size));

      const plans = candidatePlans(query, statisticsOf(reader, collection));
      const fallback = plans.findLast(({ kind }) => kind === "gather");
      const attempts = plans
        .filter(({ kind }) => kind !== "gather")
        .map((plan) => ({ kind: "attempt", plan, fallback, budget, review: budget / 2 }));
      for (const plan of [...plans, ...attempts]) {
        const rows = finish(take(follow(reader, query, plan), 3 * size));
        expect(
          rows.map(({ id }) => idOfKey(id)),
          plan.kind,
        ).toEqual(expected);
        followed.add(plan.kind);
      }
    } finally {
      session.close();
    }
  });
  expect([...followed].sort()).toEqual(["attempt", "gather", "merge", "through", "walk"]);
});
