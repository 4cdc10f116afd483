/** Tables with an index on each column, and what sorting them costs. */
import { expect } from "vitest";
import { openWith } from "../support/database.js";
import { compareValues } from "../support/ordering.js";
import { times } from "../support/random.js";

/** A column for each of `cardinalities`, with that many values, all as likely as each other. */
export const independentRows = (random, count, cardinalities) =>
  times(count, () =>
    Object.fromEntries(
      cardinalities.map((values, at) => [`c${at}of${values}`, random.below(values)]),
    ),
  );

/** A few huge runs, long tails, many nulls, and columns that predict others. */
export const skewedRows = (random, count) =>
  times(count, (at) => {
    const city = random.skewed(2000, 4);
    const price = random.skewed(5000, 3);
    return {
      city,
      country: Math.floor(Math.sqrt(city)),
      price,
      tax: random.chance(0.3) ? null : Math.floor(price / 5) + random.below(10),
      status: random.skewed(5, 5),
      rating: random.chance(0.7) ? null : 5 - random.skewed(5, 2),
      maker: random.chance(0.4) ? null : random.skewed(300, 3),
      year: Math.floor((20 * at) / count) + random.below(2),
      views: Math.floor(1 / random.fraction() ** 1.5) % 1e6,
      serial: random.below(1e9),
    };
  });

export const tableSchema = (rows) =>
  `type Row @collection { ${Object.keys(rows[0]).map((column) => `${column}: Int @index`)} note: String }`;
export const numbered = (rows) => rows.map((row, at) => ({ ...row, id: String(at + 1) }));
export const openTable = (rows, options) =>
  openWith(tableSchema(rows), { Row: numbered(rows) }, options);

const DIRECTIONS = ["ASC", "DESC", "ASC_NULLS_FIRST", "DESC_NULLS_LAST"];

/** A sort by two or three columns, half of the time under an equality on another, and half of the time deep in. */
export function randomSort(random, rows) {
  const [filtered, ...others] = random.shuffled(Object.keys(rows[0]));
  const at = random.below(rows.length);
  const value = rows[at][filtered];
  return {
    where: random.chance(0.5)
      ? { [filtered]: value === null ? { isNull: true } : { eq: value } }
      : {},
    orderBy: others
      .slice(0, random.pick([2, 3]))
      .map((column) => ({ [column]: random.pick(DIRECTIONS) })),
    afterId: random.chance(0.5) ? String(at + 1) : undefined,
  };
}

const CURSOR = `query($id: ID, $orderBy: [RowOrder!]) {
  rows(where: { id: { eq: $id } }, orderBy: $orderBy) { pageInfo { endCursor } }
}`;

/**
 * It asks for no cursor, so that its cost is exact. A cursor reads its keys from the columns or from
 * the document, depending on whether a time slice ended before the document was fetched.
 */
const PAGE = `query($where: RowWhere, $orderBy: [RowOrder!], $first: Int, $after: String) {
  rows(where: $where, orderBy: $orderBy, first: $first, after: $after) {
    nodes { id note } pageInfo { hasNextPage hasPreviousPage }
  }
}`;

/** The ids of a page of `first`, and its cost. */
export async function measure(db, { where, orderBy, afterId }, first) {
  const after = afterId && (await db.ask(CURSOR, { id: afterId, orderBy })).pageInfo.endCursor;
  const { data, errors, extensions } = await db.send(PAGE, { where, orderBy, first, after });
  expect(errors).toBeUndefined();
  return { ids: data.rows.nodes.map(({ id }) => id), ...extensions.cost };
}

/** The ids that `measure` must give. */
export function expectedIds(rows, { where, orderBy, afterId }, first) {
  const terms = orderBy.flatMap(Object.entries);
  const compare = (a, b) =>
    terms.reduce(
      (found, [name, way]) => found || compareValues("Int", rows[a][name], rows[b][name], way),
      0,
    ) || a - b;
  const conditions = Object.entries(where);
  const best = [];
  for (const [at, row] of rows.entries()) {
    if (best.length === first && compare(at, best[first - 1]) > 0) continue;
    if (
      conditions.some(([name, { eq = null }]) => row[name] !== eq) ||
      (afterId && compare(at, afterId - 1) <= 0)
    ) {
      continue;
    }
    best.splice(best.findLastIndex((other) => compare(other, at) < 0) + 1, 0, at);
    best.length = Math.min(best.length, first);
  }
  return best.map((at) => String(at + 1));
}
