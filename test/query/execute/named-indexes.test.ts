import fc from "fast-check";
import { beforeAll, describe, expect, test } from "vitest";
import { pageOf } from "../../support/oracle.js";
import { compareValues } from "../../support/ordering.js";
import { nested, operandOf, whereOf, windowOf } from "../../support/questions.js";
import { idsOf, stageOf, variablesOf } from "../stages.js";

const valueAt = (item, { path }) => path.reduce((holder, { name }) => holder?.[name] ?? null, item);
const isRequired = ({ path }) => path.every((field) => field.required);

describe.each([
  { seed: 6, size: 60 },
  { seed: 7, size: 700 },
])("$size items", ({ seed, size }) => {
  let stage;
  beforeAll(async () => {
    stage = await stageOf(seed, size);
  });

  test.each([0, 1, 2, 3])("index %i gives the oracle's pages", (number) => {
    const { terms, values } = stage.world.indexes[number];
    const [id] = stage.world.types.Item;
    const order = [...values, { path: [id], argument: "id", field: id, direction: "ASC" }];
    const argumentOf = (part) =>
      isRequired(part) ? operandOf(part.field) : fc.option(operandOf(part.field));
    const bound = fc
      .tuple(fc.tuple(...order.map(argumentOf)), fc.nat(order.length))
      .map(([position, length]) => position.slice(0, length));
    const questions = fc.record({
      given: fc.tuple(...terms.map(argumentOf)),
      from: bound,
      to: bound,
      reverse: fc.boolean(),
      where: fc.oneof(fc.constant({}), fc.constant({}), whereOf(stage.world, "Item")),
      window: windowOf(),
      past: fc.boolean(),
    });

    const { declared, passed } = variablesOf("Item", [
      "where",
      "first",
      "last",
      "offset",
      "after",
      "before",
    ]);
    const operation = `query(
      ${terms.map((part, at) => `$term${at}: ${part.field.type}${isRequired(part) ? "!" : ""}`)}
      $from: ItemIndex${number}Bound $to: ItemIndex${number}Bound $reverse: Boolean $at: DateTime ${declared}
    ) {
      itemsIndex${number}(
        ${terms.map((part, at) => `${part.argument}: $term${at}`)} from: $from to: $to reverse: $reverse at: $at ${passed}
      ) { edges { cursor node { id } } totalCount pageInfo { hasNextPage hasPreviousPage } }
    }`;
    const boundOf = (position) =>
      Object.fromEntries(position.map((value, at) => [order[at].argument, value]));
    const compareTo = (item, position) =>
      position.reduce((found, value, at) => {
        const part = order[at];
        return found || compareValues(part.field.type, valueAt(item, part), value, part.direction);
      }, 0);
    const holds = (item, part, value) => {
      const held = part.field.list ? (valueAt(item, part) ?? []) : [valueAt(item, part)];
      return (held.length > 0 ? held : [null]).some(
        (other) => compareValues(part.field.type, other, value) === 0,
      );
    };

    return stage.check(20, questions, async ({ given, from, to, reverse, where, window, past }) => {
      const { oracle, at } = stage.stateAt(past);
      const shared = {
        ...Object.fromEntries(given.map((value, n) => [`term${n}`, value])),
        reverse,
        at,
      };
      const sorted = oracle.select("Item", {
        orderBy: order.map((part) => nested(part, part.direction)),
      });
      const all = sorted.list.filter((item) =>
        terms.every((part, n) => holds(item, part, given[n])),
      );
      if (reverse) all.reverse();
      const { edges } = await stage.db.ask(operation, { ...shared, first: size });
      expect(edges.map(({ node }) => node.id)).toEqual(idsOf(all));

      const matching = new Set(oracle.select("Item", { where }).list);
      const list = all.filter(
        (item) => matching.has(item) && compareTo(item, from) >= 0 && compareTo(item, to) <= 0,
      );
      const [after, before] = [window.after % all.length, window.before % all.length];
      const compare = (a, b) => (reverse ? sorted.compare(b, a) : sorted.compare(a, b));
      const { nodes, ...pageInfo } = pageOf(
        { list, compare },
        { ...window, after: all[after], before: all[before] },
      );
      const cursors = { after: edges[after]?.cursor, before: edges[before]?.cursor };
      const bounds = { from: boundOf(from), to: boundOf(to) };
      const page = await stage.db.ask(operation, {
        ...shared,
        ...bounds,
        where,
        ...window,
        ...cursors,
      });
      expect(page.edges.map(({ node }) => node.id)).toEqual(idsOf(nodes));
      expect(page).toMatchObject({ pageInfo, totalCount: list.length });
    });
  });
});
