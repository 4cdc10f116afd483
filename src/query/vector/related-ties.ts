/** Lays out a column of references in the order of a term that leads through them. Each is followed once. */

import { BATCH_SIZE, PAUSE, type Task } from "../../runtime/tasks.js";
import type { Column } from "../../storage/columns/column.js";
import type { Key } from "../../values/keys.js";
import { relatedSortKey } from "../execute/sort-keys.js";
import { compareByTerm, type JoinStep, type SortTerm } from "../logical/order.js";
import { addRun, runsWhere } from "./codes.js";
import { countByCode } from "./kernels.js";
import type { Predicate } from "./predicate.js";
import type { SegmentScan } from "./scan.js";

/** The codes of the references that lead to one key. */
export interface TieGroup {
  readonly runs: readonly number[];
  readonly isStart: boolean;
  readonly isBound: boolean;
}

/** Up to this many references are sooner followed than looked for among the rows that pass. */
const FEW = 16;

/** The ties from `start` up to `bound`, in order. They cover every row that passes and lies between those. */
export function* relatedTieGroups(
  segment: SegmentScan,
  predicate: Predicate,
  term: SortTerm,
  step: JoinStep,
  start: Key | undefined,
  bound: Key | undefined,
): Task<TieGroup[]> {
  const references = segment.column(step.link.from);
  const used =
    namedCodes(predicate, references) ?? (yield* usedCodes(segment, predicate, references));
  const byKey = new Map<Key, number[]>();
  for (let run = 0, followed = 0; run < used.length; run += 2) {
    for (let code = used[run] ?? 0; code < (used[run + 1] ?? 0); code++) {
      if (++followed % (BATCH_SIZE / 4) === 0) yield PAUSE;
      const key = relatedSortKey(segment.scan.reader, term, step, references.key(code));
      if (start !== undefined && compareByTerm(term, key, start) < 0) continue;
      if (bound !== undefined && compareByTerm(term, key, bound) > 0) continue;
      const runs = byKey.get(key) ?? [];
      addRun(runs, code, code + 1);
      byKey.set(key, runs);
    }
  }
  return [...byKey]
    .sort(([a], [b]) => compareByTerm(term, a, b))
    .map(([key, runs]) => ({ runs, isStart: key === start, isBound: key === bound }));
}

/** The codes that one of the predicate's own conditions allows, if they are few. */
function namedCodes(predicate: Predicate, column: Column): readonly number[] | undefined {
  for (const part of predicate.kind === "and" ? predicate.parts : [predicate]) {
    if (part.kind !== "codes" || part.column !== column) continue;
    const codes = part.runs.reduce((sum, code, at) => (at % 2 === 0 ? sum - code : sum + code), 0);
    if (codes <= FEW) return part.runs;
  }
  return undefined;
}

function* usedCodes(segment: SegmentScan, predicate: Predicate, column: Column): Task<number[]> {
  const rows = yield* segment.rowsOf(predicate);
  segment.charge(rows.length);
  const counts = countByCode(rows, column.codes, column.size);
  return runsWhere(column.size, (code) => counts[code] !== 0);
}
