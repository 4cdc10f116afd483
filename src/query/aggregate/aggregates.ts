/** Aggregates of a page of groups, in one pass over the selection. */

import type { Path } from "../../model/model.js";
import { PAUSE, type Task } from "../../runtime/tasks.js";
import { type Key, MAX_KEY } from "../../values/keys.js";
import { NOT_NULL } from "../../values/ranges.js";
import type { Value } from "../../values/scalars.js";
import { type Reader, take } from "../execute/row.js";
import { and, inRanges } from "../logical/filter.js";
import { sortTerm, totalOrder } from "../logical/order.js";
import { queryOf } from "../logical/query.js";
import type { Selection } from "../logical/selection.js";
import { type Aggregate, accumulatorOf } from "./accumulators.js";
import { blocksOf, groupColumnOf, isVectorized } from "./blocks.js";

/** Some groups by their keys, ascending. The whole selection is the group by no field, whose key is empty. */
export interface Grouping {
  readonly by: readonly Path[];
  readonly keys: readonly Key[];
}

/** For each of `aggregates`, its value in each group. */
export function* aggregate(
  reader: Reader,
  selection: Selection,
  { by, keys }: Grouping,
  aggregates: readonly Aggregate[],
): Task<Value[][]> {
  const paths = [...by, ...aggregates.map(({ path }) => path)];
  const isExtreme = ({ kind }: Aggregate): boolean => kind === "min" || kind === "max";
  if (by.length === 0 && aggregates.every(isExtreme) && isVectorized(reader, selection, paths)) {
    const values: Value[][] = [];
    for (const one of aggregates) values.push([yield* extremeOf(reader, selection, one)]);
    return values;
  }

  const placeOf = new Map(keys.map((key, at) => [key, at]));
  const work = aggregates.map((one) => ({
    path: one.path,
    accumulator: accumulatorOf(one, keys.length),
  }));
  for (const blocks of blocksOf(reader, selection, paths)) {
    for (const block of blocks) {
      const groups = groupColumnOf(block, by);
      const first = groups.lowerBound(keys[0] ?? "");
      const end = groups.lowerBound(keys.at(-1) + MAX_KEY);
      if (first === end) continue;
      const places = new Int32Array(groups.size).fill(-1);
      for (let code = first; code < end; code++) places[code] = placeOf.get(groups.key(code)) ?? -1;
      for (const { path, accumulator } of work) {
        accumulator.add(block.rows, groups, block.column(path), places);
      }
    }
    yield PAUSE;
  }
  return work.map(({ accumulator }) => keys.map((_, group) => accumulator.result(group)));
}

/** The least or greatest value of all is that of the first row in its order. */
function* extremeOf(
  reader: Reader,
  { collection, filter }: Selection,
  { kind, path }: Aggregate,
): Task<Value> {
  const order = totalOrder(collection, [sortTerm(path, kind === "max")]);
  const [row] = yield* take(
    reader.select(queryOf(collection, and([filter, inRanges(path, NOT_NULL)]), order, 1)),
    1,
  );
  return row?.value(path) ?? null;
}
