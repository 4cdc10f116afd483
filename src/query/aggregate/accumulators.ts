/** The sums and extremes of groups. Each is taken over a block in arrays indexed by code, and then added to its group. */
import type { Path } from "../../model/model.js";
import type { Column } from "../../storage/columns/column.js";
import { SortieError } from "../../values/errors.js";
import { canonicalValueOf, integerOf, type Key, valueOfKey } from "../../values/keys.js";
import { scalar, type Value } from "../../values/scalars.js";
import type { Vector } from "../vector/kernels.js";
import type { GroupColumn } from "./blocks.js";

export interface Aggregate {
  readonly kind: "sum" | "avg" | "min" | "max";
  readonly path: Path;
}

/** One aggregate of several groups. Nulls are skipped. */
export interface Accumulator {
  /** `groupOf` gives the place of a code's group, or nothing if that is not wanted. */
  add(rows: Vector, groups: GroupColumn, column: Column, groupOf: (code: number) => number | undefined): void;
  result(group: number): Value;
}

export function accumulatorOf(aggregate: Aggregate, groups: number): Accumulator {
  return aggregate.kind === "min" || aggregate.kind === "max" ? new Extremes(aggregate) : new Sums(aggregate, groups);
}

class Extremes implements Accumulator {
  readonly #aggregate: Aggregate;
  readonly #keys: Key[] = [];

  constructor(aggregate: Aggregate) {
    this.#aggregate = aggregate;
  }

  add(rows: Vector, groups: GroupColumn, column: Column, groupOf: (code: number) => number | undefined): void {
    const isMax = this.#aggregate.kind === "max";
    const best = extremeCodes(rows, groups.codes, groups.size, column, isMax);
    for (let code = 0; code < groups.size; code++) {
      const own = best[code] ?? 0;
      const group = own >= 0 && own < column.values ? groupOf(code) : undefined;
      if (group === undefined) continue;
      const [key, known] = [column.key(own), this.#keys[group]];
      if (known === undefined || key > known === isMax) this.#keys[group] = key;
    }
  }

  result(group: number): Value {
    const key = this.#keys[group];
    return key === undefined ? null : canonicalValueOf(this.#aggregate.path.type, key);
  }
}

/** Each group's greatest or least code other than null. A group with none has one that no value has. */
function extremeCodes(
  rows: Vector,
  groups: Uint16Array,
  size: number,
  { codes, values }: Column,
  isMax: boolean,
): Int32Array {
  const best = new Int32Array(size).fill(isMax ? -1 : values);
  for (let at = 0; at < rows.length; at++) {
    const row = rows[at] ?? 0;
    const group = groups[row] ?? 0;
    const code = codes[row] ?? 0;
    if (isMax ? code > (best[group] ?? 0) && code !== values : code < (best[group] ?? 0)) best[group] = code;
  }
  return best;
}

/** A number for each code, and 0 for null. */
const byCode = (column: Column, numberOf: (key: Key) => number): Float64Array =>
  new Float64Array(column.size).map((_, code) => (code < column.values ? numberOf(column.key(code)) : 0));

const NUMBER = scalar("Int");
const numbersOf = (column: Column): Float64Array => byCode(column, (key) => Number(valueOfKey(NUMBER, key)));

// A Long is summed as two halves, each of whose sums over a block is exact.
const highHalvesOf = (column: Column): Float64Array => byCode(column, (key) => Number(BigInt(integerOf(key)) >> 32n));
const lowHalvesOf = (column: Column): Float64Array =>
  byCode(column, (key) => Number(BigInt(integerOf(key)) & 0xffffffffn));

/** A total has three slots: the count of values, their sum, and what rounding has taken from that. */
const [COUNT, SUM, LOST, SLOTS] = [0, 1, 2, 3];

/** Knuth's two-sum. With what is lost kept apart, the order of reading hardly shows in a total. */
function addTo(totals: Float64Array, total: number, value: number): void {
  const before = totals[total + SUM] ?? 0;
  const sum = before + value;
  const added = sum - before;
  totals[total + SUM] = sum;
  totals[total + LOST] = (totals[total + LOST] ?? 0) + (before - (sum - added) + (value - added));
}

function totalsOf(
  rows: Vector,
  groups: GroupColumn,
  { codes, values }: Column,
  numbers: Float64Array,
  isExact: boolean,
): Float64Array {
  const [totals, groupCodes] = [new Float64Array(SLOTS * groups.size), groups.codes];
  for (let at = 0; at < rows.length; at++) {
    const row = rows[at] ?? 0;
    const code = codes[row] ?? 0;
    const total = SLOTS * (groupCodes[row] ?? 0);
    totals[total + COUNT] = (totals[total + COUNT] ?? 0) + ((code - values) >>> 31);
    if (isExact) totals[total + SUM] = (totals[total + SUM] ?? 0) + (numbers[code] ?? 0);
    else addTo(totals, total, numbers[code] ?? 0);
  }
  return totals;
}

class Sums implements Accumulator {
  readonly #aggregate: Aggregate;
  readonly #totals: Float64Array;
  readonly #longs: bigint[] = [];

  constructor(aggregate: Aggregate, groups: number) {
    this.#aggregate = aggregate;
    this.#totals = new Float64Array(SLOTS * groups);
  }

  add(rows: Vector, groups: GroupColumn, column: Column, groupOf: (code: number) => number | undefined): void {
    const { kind } = this.#aggregate.path.type;
    const own = totalsOf(
      rows,
      groups,
      column,
      column.derived(kind === "Long" ? lowHalvesOf : numbersOf),
      kind !== "Float",
    );
    const highs = kind === "Long" ? totalsOf(rows, groups, column, column.derived(highHalvesOf), true) : undefined;
    const totals = this.#totals;
    for (let code = 0, from = 0; code < groups.size; code++, from += SLOTS) {
      const group = own[from + COUNT] === 0 ? undefined : groupOf(code);
      if (group === undefined) continue;
      const [to, sum] = [SLOTS * group, own[from + SUM] ?? 0];
      totals[to + COUNT] = (totals[to + COUNT] ?? 0) + (own[from + COUNT] ?? 0);
      totals[to + LOST] = (totals[to + LOST] ?? 0) + (own[from + LOST] ?? 0);
      if (highs)
        this.#longs[group] = (this.#longs[group] ?? 0n) + (BigInt(highs[from + SUM] ?? 0) << 32n) + BigInt(sum);
      else addTo(totals, to, sum);
    }
  }

  result(group: number): Value {
    const [{ kind, path }, totals, at, long] = [this.#aggregate, this.#totals, SLOTS * group, this.#longs[group]];
    const count = totals[at + COUNT] ?? 0;
    if (count === 0) return null;
    if (kind === "sum" && long !== undefined) return long;
    const sum = Number(long ?? 0) + (totals[at + SUM] ?? 0) + (totals[at + LOST] ?? 0);
    if (Number.isFinite(sum)) return kind === "sum" ? sum : sum / count;
    throw new SortieError("LIMIT_EXCEEDED", `The sum of ${path.name} is too large for a Float. Narrow the filter.`);
  }
}
