/** The aggregates of some groups of a connection. Each is computed once, for all the groups, when one first asks for it. */

import DataLoader from "dataloader";
import type { Aggregate } from "../../query/aggregate/accumulators.js";
import { aggregate, type Grouping } from "../../query/aggregate/aggregates.js";
import { isVectorized } from "../../query/aggregate/blocks.js";
import { andThen, type MaybePromise } from "../../runtime/promises.js";
import type { Value } from "../../values/scalars.js";
import type { Connection } from "./connection.js";

/** The whole of a selection, as one group. */
export const UNGROUPED: Grouping = { by: [], keys: [""] };

export class AggregateLoader {
  readonly #connection: Connection;
  readonly #grouping: Grouping;
  readonly #values = new Map<Aggregate, MaybePromise<readonly Value[]>>();
  #loader: DataLoader<Aggregate, Value[]> | undefined;

  constructor(connection: Connection, grouping: Grouping) {
    this.#connection = connection;
    this.#grouping = grouping;
  }

  /** Aggregates are told apart by identity. `group` is a place among the grouping's keys. */
  get(wanted: Aggregate, group: number): MaybePromise<Value> {
    let values = this.#values.get(wanted);
    if (!values) {
      values = this.#compute(wanted);
      this.#values.set(wanted, values);
    }
    return andThen(values, (all) => all[group] ?? null);
  }

  /** Those that need documents wait for each other, to share one pass over them. */
  #compute(wanted: Aggregate): MaybePromise<readonly Value[]> {
    const connection = this.#connection;
    const grouping = this.#grouping;
    const { reader, selection } = connection;
    const run = (all: readonly Aggregate[]): MaybePromise<Value[][]> =>
      connection.run(aggregate(reader, selection, grouping, all));
    if (isVectorized(reader, selection, [...grouping.by, wanted.path])) {
      return andThen(run([wanted]), ([values = []]) => values);
    }
    this.#loader ??= new DataLoader(async (all) => run(all));
    return this.#loader.load(wanted);
  }
}
