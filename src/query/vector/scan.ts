/**
 * A filter on the segments of a collection. Each segment is bound when it is first asked for, and keeps
 * its predicate and its matches: so the page, the total and the facets of a connection share that work.
 */

import type { Collection, Path } from "../../model/model.js";
import { BATCH_SIZE, PAUSE, type Task } from "../../runtime/tasks.js";
import type { Column } from "../../storage/columns/column.js";
import type { Segment } from "../../storage/columns/segment-set.js";
import type { Key } from "../../values/keys.js";
import { evaluate } from "../execute/evaluate.js";
import { type CoveringIndex, type Reader, Row, type RowStream } from "../execute/row.js";
import { ALWAYS, type Filter, type RangeCondition, type TextMatch } from "../logical/filter.js";
import { type FilterSplit, splitFilter } from "../plan/residual.js";
import { codesInRanges } from "./codes.js";
import { NO_MATCH, type Predicate, PredicateEvaluator } from "./predicate.js";
import type { SelectionVector } from "./registers.js";
import { codesMatching } from "./text.js";

/** The values that a binary search examines, about. */
const SEARCH = 16;
/** The most bytes of matches and of costly predicates that one reader keeps. */
const MAX_KEPT = 2 ** 25;
/** A share of a segment that is less than half, since listing its rows takes time too. */
const FEWER = 0.4;

const segmentsOf = ({ snapshot }: Reader, collection: Collection): readonly Segment[] =>
  snapshot.segments(collection);
const boundOf = (_: Reader, __: Filter): Map<Segment, Predicate> => new Map();
const keptBy = (_: Reader): { bytes: number } => ({ bytes: 0 });

function mayKeep(reader: Reader, bytes: number): boolean {
  const kept = reader.memoize(keptBy, reader);
  kept.bytes += bytes;
  return kept.bytes <= MAX_KEPT;
}

export class CollectionScan implements FilterSplit {
  readonly reader: Reader;
  readonly collection: Collection;
  readonly filter: Filter;
  readonly columns: Filter;
  readonly residual: Filter;
  readonly segments: readonly SegmentScan[];
  readonly hint = { fetches: false };

  constructor(reader: Reader, collection: Collection, filter: Filter) {
    this.reader = reader;
    this.collection = collection;
    this.filter = filter;
    this.segments = reader
      .memoize(segmentsOf, collection)
      .map((segment) => new SegmentScan(this, segment));
    ({ columns: this.columns, residual: this.residual } = splitFilter(
      reader.snapshot,
      collection,
      filter,
    ));
  }

  /** At most this many documents match. */
  *size(): Task<number> {
    let size = 0;
    for (const segment of this.segments) {
      size += (yield* segment.predicate()).size;
      yield PAUSE;
    }
    return size;
  }

  /** Each match once, in no particular order. */
  *rows(): RowStream {
    for (const segment of this.segments) {
      yield* segment.batches(yield* segment.candidates(), this.residual);
    }
  }
}

export class SegmentScan extends PredicateEvaluator implements CoveringIndex {
  readonly scan: CollectionScan;
  readonly segment: Segment;
  #predicate: Predicate | undefined;
  #candidates: SelectionVector | undefined;
  #matches: SelectionVector | undefined;

  constructor(scan: CollectionScan, segment: Segment) {
    super(segment.size, scan.reader.snapshot.cost);
    this.scan = scan;
    this.segment = segment;
  }

  get hint(): CoveringIndex["hint"] {
    return this.scan.hint;
  }

  /** The column of a path that has one. */
  column(path: Path): Column {
    const column = this.segment.column(path);
    if (!column) throw new Error(`${path.name} has no column`);
    return column;
  }

  key(path: Path, row: number): Key | undefined {
    const column = this.segment.column(path);
    if (!column) return undefined;
    this.charge(1);
    return column.key(column.codes[row] ?? 0);
  }

  /** What columns say of the filter, on the rows that the state holds. */
  *predicate(): Task<Predicate> {
    if (this.#predicate) return this.#predicate;
    const bound = yield* this.bind(this.scan.columns);
    const { hidden } = this.segment;
    this.#predicate = hidden
      ? this.and([bound, this.not({ kind: "rows", ...hidden, size: hidden.rows.length })])
      : bound;
    return this.#predicate;
  }

  /** The rows that pass the predicate. */
  *candidates(): Task<SelectionVector> {
    if (this.#candidates) return this.#candidates;
    const rows = yield* this.rowsOf(yield* this.predicate());
    if (mayKeep(this.scan.reader, rows.byteLength)) this.#candidates = rows;
    return rows;
  }

  /** The rows that pass the residual filter too. */
  *matches(): Task<SelectionVector> {
    const { reader, residual } = this.scan;
    if (this.#matches || residual === ALWAYS) return this.#matches ?? (yield* this.candidates());
    const numbers: number[] = [];
    for (const batch of this.batches(yield* this.candidates(), residual)) {
      for (const row of batch) numbers.push(row.number);
      yield PAUSE;
    }
    const rows = new Uint16Array(numbers);
    if (mayKeep(reader, rows.byteLength)) this.#matches = rows;
    return rows;
  }

  /** The rows that do not match, where they are known to be the fewer. */
  *nonMatches(): Task<SelectionVector | undefined> {
    if (this.scan.residual !== ALWAYS) return undefined;
    const predicate = yield* this.predicate();
    const failing = this.or(
      (predicate.kind === "and" ? predicate.parts : [predicate]).map((part) => this.not(part)),
    );
    return failing.size < FEWER * this.size ? yield* this.rowsOf(failing) : undefined;
  }

  *count(): Task<number> {
    const known =
      this.scan.residual === ALWAYS ? yield* this.countOf(yield* this.predicate()) : undefined;
    return known ?? (yield* this.matches()).length;
  }

  row(number: number): Row {
    return Row.covered(this.scan.reader, this.scan.collection, this, number);
  }

  /** Those of `rows` that pass a filter which is tested row by row. */
  *batches(rows: SelectionVector, filter: Filter): RowStream {
    for (let from = 0; from < rows.length; from += BATCH_SIZE) {
      const batch: Row[] = [];
      for (let at = from; at < Math.min(from + BATCH_SIZE, rows.length); at++) {
        batch.push(this.row(rows[at] ?? 0));
      }
      yield filter === ALWAYS ? batch : yield* evaluate(batch, filter);
    }
  }

  /** `filter` may hold only what columns settle. */
  *bind(filter: Filter): Task<Predicate> {
    if (filter.kind === "not") return this.not(yield* this.bind(filter.filter));
    if (filter.kind === "and" || filter.kind === "or") {
      const parts: Predicate[] = [];
      for (const inner of filter.filters) {
        const part = yield* this.bind(inner);
        if (part.size === 0 && filter.kind === "and") return NO_MATCH;
        if (parts.push(part) % BATCH_SIZE === 0) yield PAUSE;
      }
      return this[filter.kind](parts);
    }
    if (filter.kind !== "within" && filter.kind !== "text") {
      throw new Error(`No column settles ${filter.kind}`);
    }
    if (filter.kind === "within" && filter.ranges.length === 1 && !filter.path.many) {
      return this.#bindCondition(filter);
    }

    // The parents of a join have a scan each, and share the conditions that are costly to bind.
    const known = this.scan.reader.memoize(boundOf, filter);
    const predicate = known.get(this.segment) ?? this.#bindCondition(filter);
    if (known.has(this.segment)) return predicate;
    if (mayKeep(this.scan.reader, this.size)) known.set(this.segment, predicate);
    yield PAUSE;
    return predicate;
  }

  #bindCondition(condition: RangeCondition | TextMatch): Predicate {
    const column = this.column(condition.path);
    const isText = condition.kind === "text";
    this.charge(isText ? column.values : Math.min(SEARCH * condition.ranges.length, column.size));
    const runs = isText
      ? codesMatching(column, condition)
      : codesInRanges(column, condition.ranges);
    return this.ofCodes(column, runs, condition.path.many);
  }
}
