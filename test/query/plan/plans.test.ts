import fc from "fast-check";
import { expect, test } from "vitest";
import { findCollection } from "../../../src/model/paths.js";
import { pageQuery, readPage } from "../../../src/query/execute/page.js";
import { take } from "../../../src/query/execute/row.js";
import { sortPositionOf } from "../../../src/query/execute/sort-keys.js";
import { parseSelection } from "../../../src/query/parse/arguments.js";
import { runToEnd } from "../../../src/runtime/tasks.js";
import { idKey, idOfKey } from "../../../src/values/keys.js";
import { parseDateTime } from "../../../src/values/time.js";
import { TINY } from "../../support/database.js";
import { alternativesOf, selectionOf } from "../../support/questions.js";
import { idsOf, stageOf } from "../stages.js";

test.each([
  { seed: 8, size: 50, runs: 120, sizes: TINY },
  { seed: 9, size: 900, runs: 80 },
  { seed: 12, size: 900, runs: 60, sizes: { ...TINY, segmentRows: 128 } },
])(
  "a query on $size items goes on past what it wanted, and skips any offset",
  async ({ seed, size, runs, sizes }) => {
    const stage = await stageOf(seed, size, true, sizes);
    const questions = fc.record({
      args: fc.oneof(
        { weight: 3, arbitrary: selectionOf(stage.world, "Item") },
        alternativesOf(stage.world),
      ),
      past: fc.boolean(),
      backward: fc.boolean(),
      start: fc.option(fc.nat(size), { freq: 2, nil: undefined }),
      want: fc.constantFrom(1, 10, 100),
      offset: fc.noBias(fc.nat(size / 2)),
    });

    await stage.check(runs, questions, async ({ args, past, backward, start, want, offset }) => {
      const { oracle, documents, at } = stage.stateAt(past);
      const session = stage.db.session();
      try {
        const reader = await session.readerAt(at && Number(parseDateTime(at)));
        const collection = findCollection(session.model, "Item");
        const selection = parseSelection(collection, args);
        const cursor = documents.Item[start % documents.Item.length];
        const position =
          cursor && sortPositionOf(reader.row(collection, idKey(cursor.id)), selection.order);
        const window = {
          size: want,
          backward,
          offset: 0,
          from: position?.slice(0, selection.distinct),
        };

        const { list, compare } = oracle.select("Item", args);
        const ahead = list.filter(
          (item) => !cursor || compare(item, cursor) === (backward ? -1 : 1),
        );
        const expected = idsOf(backward ? ahead.reverse() : ahead);
        const idsIn = (rows) => rows.map(({ id }) => idOfKey(id));
        expect(
          idsIn(runToEnd(take(reader.select(pageQuery(selection, window)), 8 * want))),
        ).toEqual(expected.slice(0, 8 * want));
        const { rows } = runToEnd(readPage(reader, selection, { ...window, offset }));
        expect(idsIn(backward ? rows.toReversed() : rows)).toEqual(
          expected.slice(offset, offset + want),
        );
      } finally {
        session.close();
      }
    });
  },
);
