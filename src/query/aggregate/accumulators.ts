/** The sums and extremes of groups. Each is taken over a block in arrays indexed by code, and then added to its group. */

import type { Path } from "../../model/model.js";
import type { Column } from "../../storage/columns/column.js";
import { SortieError } from "../../values/errors.js";
import { canonicalValueOf, integerOf, type Key, valueOfKey } from "../../values/keys.js";
import { scalar, type Value } from "../../values/scalars.js";
import type { SelectionVector } from "../vector/registers.js";
import type { GroupColumn } from "./blocks.js";
import { extremeCodes, roundingError, totalsOf } from "./kernels.js";

export interface Aggregate {
  readonly kind: "sum" | "avg" | "min" | "max";
  readonly path: Path;
}

/** One aggregate of several groups. Nulls are skipped. */
export interface Accumulator {
  /** `places` has the place of each code's group, or -1 if that is not wanted. */
  add(rows: SelectionVector, groups: GroupColumn, column: Column, places: Int32Array): void;
  result(group: number): Value;
}

export function accumulatorOf(aggregate: Aggregate, groups: number): Accumulator {
  return aggregate.kind === "min" || aggregate.kind === "max"
    ? new Extremes(aggregate)
    : new Sums(aggregate, groups);
}

class Extremes implements Accumulator {
  readonly #aggregate: Aggregate;
  readonly #keys: Key[] = [];

  constructor(aggregate: Aggregate) {
    this.#aggregate = aggregate;
  }

  add(rows: SelectionVector, groups: GroupColumn, column: Column, places: Int32Array): void {
    const isMax = this.#aggregate.kind === "max";
    const best = extremeCodes(rows, groups, column, isMax);
    const { dictionary, values } = column;
    for (let code = 0; code < groups.size; code++) {
      const own = best[code] ?? 0;
      const group = places[code] ?? -1;
      if (group < 0 || own < 0 || own >= values) continue;
      const known = this.#keys[group];
      if (known === undefined || dictionary.isBelow(own, known) !== isMax) {
        this.#keys[group] = dictionary.key(own);
      }
    }
  }

  result(group: number): Value {
    const key = this.#keys[group];
    return key === undefined ? null : canonicalValueOf(this.#aggregate.path.type, key);
  }
}

/** A number for each code, and 0 for null. */
const byCode = (column: Column, numberOf: (key: Key) => number): Float64Array =>
  new Float64Array(column.size).map((_, code) =>
    code < column.values ? numberOf(column.key(code)) : 0,
  );

const NUMBER = scalar("Int");
const numbersOf = (column: Column): Float64Array =>
  byCode(column, (key) => Number(valueOfKey(NUMBER, key)));

// A Long is summed as two halves, each of whose sums over a block is exact.
const highHalvesOf = (column: Column): Float64Array =>
  byCode(column, (key) => Number(BigInt(integerOf(key)) >> 32n));
const lowHalvesOf = (column: Column): Float64Array =>
  byCode(column, (key) => Number(BigInt(integerOf(key)) & 0xffffffffn));

class Sums implements Accumulator {
  readonly #aggregate: Aggregate;
  readonly #counts: Float64Array;
  readonly #sums: Float64Array;
  readonly #errors: Float64Array;
  readonly #longs: bigint[] = [];

  constructor(aggregate: Aggregate, groups: number) {
    this.#aggregate = aggregate;
    this.#counts = new Float64Array(groups);
    this.#sums = new Float64Array(groups);
    this.#errors = new Float64Array(groups);
  }

  add(rows: SelectionVector, groups: GroupColumn, column: Column, places: Int32Array): void {
    const { kind } = this.#aggregate.path.type;
    const isLong = kind === "Long";
    const highs =
      isLong &&
      totalsOf(rows, groups, column, column.derived(highHalvesOf), true).sums.slice(0, groups.size);
    const { counts, sums, errors } = totalsOf(
      rows,
      groups,
      column,
      column.derived(isLong ? lowHalvesOf : numbersOf),
      kind !== "Float",
    );
    for (let code = 0; code < groups.size; code++) {
      const group = places[code] ?? -1;
      if (group < 0 || counts[code] === 0) continue;
      const sum = sums[code] ?? 0;
      this.#counts[group] = (this.#counts[group] ?? 0) + (counts[code] ?? 0);
      if (highs) {
        this.#longs[group] =
          (this.#longs[group] ?? 0n) + (BigInt(highs[code] ?? 0) << 32n) + BigInt(sum);
      } else {
        const before = this.#sums[group] ?? 0;
        this.#sums[group] = before + sum;
        this.#errors[group] =
          (this.#errors[group] ?? 0) + (errors[code] ?? 0) + roundingError(before, sum);
      }
    }
  }

  result(group: number): Value {
    const { kind, path } = this.#aggregate;
    const [count = 0, long] = [this.#counts[group], this.#longs[group]];
    if (count === 0) return null;
    if (kind === "sum" && long !== undefined) return long;
    const sum = Number(long ?? 0) + (this.#sums[group] ?? 0) + (this.#errors[group] ?? 0);
    if (Number.isFinite(sum)) return kind === "sum" ? sum : sum / count;
    throw new SortieError(
      "LIMIT_EXCEEDED",
      `The sum of ${path.name} is too large for a Float. Narrow the filter.`,
    );
  }
}
