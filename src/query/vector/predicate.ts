/**
 * A filter as it is bound to one segment: in codes and rows, with no key left. The postings give the
 * exact size of each condition, so nothing is estimated. The smallest lists its rows, and the others narrow them.
 */

import { PAUSE, type Task } from "../../runtime/tasks.js";
import { type Column, IDENTITY } from "../../storage/columns/column.js";
import type { Cost } from "../../storage/cost.js";
import { complementRuns } from "./codes.js";
import {
  difference,
  flagsOf,
  keepByTable,
  keepFlagged,
  keepRange,
  lookupTableOf,
  postingsOf,
  union,
} from "./kernels.js";
import { EMPTY_VECTOR, type SelectionVector } from "./registers.js";

/** `size` is how many rows pass: exactly for codes and for rows, and otherwise at most. */
export type Predicate = {
  readonly size: number;
} /** `runs` are pairs of a first code and the one after the last. They ascend. */ & (
  | {
      readonly kind: "codes";
      readonly column: Column;
      readonly runs: readonly number[];
      table?: Uint8Array;
    }
  | { readonly kind: "rows"; readonly rows: SelectionVector; flags?: Uint8Array }
  /** The parts of an `and` are smallest first. With none, every row passes. */
  | { readonly kind: "and"; readonly parts: readonly Predicate[] }
  | { readonly kind: "or"; readonly parts: readonly Predicate[]; negation?: Predicate }
  | { readonly kind: "not"; readonly part: Predicate }
);

export const NO_MATCH: Predicate = { kind: "rows", rows: EMPTY_VECTOR, size: 0 };

/** The values that are examined between two chances to give way. */
const STEP = 2 ** 16;

export const ofRows = (rows: SelectionVector): Predicate => ({
  kind: "rows",
  rows,
  size: rows.length,
});

const isLeaf = ({ kind }: Predicate): boolean => kind === "codes" || kind === "rows";
const isEverything = (predicate: Predicate): boolean =>
  predicate.kind === "and" && predicate.parts.length === 0;

/** Makes and runs the predicates of one segment, and counts what they cost. */
export class PredicateEvaluator {
  /** The number of rows in the segment. */
  readonly size: number;
  readonly #cost: Cost;

  constructor(size: number, cost: Cost) {
    this.size = size;
    this.#cost = cost;
  }

  /** Counts values that were examined. True if it is time to give way. */
  charge(values: number): boolean {
    const before = this.#cost.columnReads;
    this.#cost.columnReads += values;
    return (before % STEP) + values >= STEP;
  }

  /** The rows of a column, which may be of lists, that have a code in `runs`. */
  ofCodes(column: Column, runs: readonly number[], isList = false): Predicate {
    if (runs.length === 0) return NO_MATCH;
    if (runs[0] === 0 && runs[1] === column.size) return this.and([]);
    const { starts } = column;
    let size = 0;
    for (let at = 0; at < runs.length; at += 2) {
      size += (starts[runs[at + 1] ?? 0] ?? 0) - (starts[runs[at] ?? 0] ?? 0);
    }
    if (!isList) return { kind: "codes", column, runs, size };
    this.charge(size);
    return ofRows(union([postingsOf(column.postings, starts, runs, size)]));
  }

  and(all: readonly Predicate[]): Predicate {
    const parts: Predicate[] = [];
    for (const part of all) {
      if (part.size === 0) return NO_MATCH;
      if (part.kind === "and") parts.push(...part.parts);
      else parts.push(part);
    }
    const [first] = parts.sort((a, b) => a.size - b.size);
    return first && parts.length === 1
      ? first
      : { kind: "and", parts, size: first?.size ?? this.size };
  }

  or(all: readonly Predicate[]): Predicate {
    const parts = all.filter(({ size }) => size > 0);
    if (parts.length < 2) return parts[0] ?? NO_MATCH;
    const size = parts.reduce((sum, part) => sum + part.size, 0);
    return parts.find(isEverything) ?? { kind: "or", parts, size: Math.min(size, this.size) };
  }

  not(part: Predicate): Predicate {
    if (part.size === 0) return this.and([]);
    if (isEverything(part)) return NO_MATCH;
    if (part.kind === "not") return part.part;
    if (part.kind === "codes") {
      const { column, runs, size } = part;
      return {
        kind: "codes",
        column,
        runs: complementRuns(runs, column.size),
        size: this.size - size,
      };
    }
    return { kind: "not", part, size: isLeaf(part) ? this.size - part.size : this.size };
  }

  /** The rows that pass. */
  *rowsOf(predicate: Predicate): Task<SelectionVector> {
    if (predicate.kind === "rows") return predicate.rows;
    if (predicate.kind === "codes") {
      const { column, runs, size } = predicate;
      if (this.charge(size)) yield PAUSE;
      if (runs.length === 2) return column.rowsOf(runs[0] ?? 0, runs[1] ?? 0);
      return postingsOf(column.postings, column.starts, runs, size);
    }
    if (predicate.kind === "or" && predicate.size < this.size) {
      const lists: SelectionVector[] = [];
      for (const part of predicate.parts) lists.push(yield* this.rowsOf(part));
      return union(lists);
    }
    const [first, ...others] = predicate.kind === "and" ? predicate.parts : [];
    if (!first) return yield* this.narrow(IDENTITY.subarray(0, this.size), predicate);
    let rows = yield* this.rowsOf(first);
    for (const other of others) rows = yield* this.narrow(rows, other);
    return rows;
  }

  /** Those of `rows` that pass. */
  *narrow(rows: SelectionVector, predicate: Predicate): Task<SelectionVector> {
    if (rows.length === 0 || predicate.size === 0) return EMPTY_VECTOR;
    if (this.charge(rows.length)) yield PAUSE;
    switch (predicate.kind) {
      case "codes": {
        const { column, runs } = predicate;
        if (runs.length === 2) return keepRange(rows, column.codes, runs[0] ?? 0, runs[1] ?? 0);
        predicate.table ??= lookupTableOf(runs, column.size);
        return keepByTable(rows, column.codes, predicate.table);
      }
      case "rows":
        predicate.flags ??= flagsOf(predicate.rows, this.size);
        return keepFlagged(rows, predicate.flags, 1);
      case "not": {
        const { part } = predicate;
        if (part.kind === "rows" && part.flags) return keepFlagged(rows, part.flags, 0);
        return difference(rows, yield* this.narrow(rows, part));
      }
      case "and": {
        let passed = rows;
        for (const part of predicate.parts) passed = yield* this.narrow(passed, part);
        return passed;
      }
      case "or":
        predicate.negation ??= this.and(predicate.parts.map((part) => this.not(part)));
        return difference(rows, yield* this.narrow(rows, predicate.negation));
    }
  }

  /** How many rows pass, where that is known without listing them. */
  *countOf(predicate: Predicate): Task<number | undefined> {
    if (isLeaf(predicate.kind === "not" ? predicate.part : predicate) || isEverything(predicate)) {
      return predicate.size;
    }
    // One condition, less some rows: count those of them that meet it, if they are fewer.
    const parts = predicate.kind === "and" && predicate.parts.length === 2 ? predicate.parts : [];
    const condition = parts.find(isLeaf);
    const exception = parts.find(({ kind }) => kind === "not");
    if (!condition || exception?.kind !== "not" || exception.part.size > condition.size) {
      return undefined;
    }
    return (
      condition.size - (yield* this.narrow(yield* this.rowsOf(exception.part), condition)).length
    );
  }
}
