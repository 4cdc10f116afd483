/**
 * The changes of one transaction to columns. They wait in memory until it ends or reads them. Then a few
 * are appended to the tail, and more are flushed with it into a segment: so an import or a bulk write
 * makes whole segments, by the same code as a single create.
 */

import { keySignatureOf } from "../../model/indexes.js";
import type { Collection } from "../../model/model.js";
import { runToEnd } from "../../runtime/tasks.js";
import { integerKey } from "../../values/keys.js";
import type { LmdbTransaction, Tables } from "../lmdb/tables.js";
import {
  type ColumnState,
  type Manifest,
  missingColumns,
  newToken,
  type SegmentInfo,
} from "./manifest.js";
import { chooseMerge, isSmall, type Merge, mergeSegments } from "./merge.js";
import {
  manifestKey,
  objectRecord,
  putRecords,
  removeRecords,
  segmentPrefix,
  tailPrefix,
} from "./records.js";
import type { StoredSegment } from "./segment.js";
import { appendEnds, draftsIn, SegmentBuilder, type SegmentDraft } from "./segment-builder.js";
import type { SegmentSets } from "./segment-sets.js";
import { bytesOf, changeRecord, readTailChange, Tail, type TailChange } from "./tail.js";

/** With this many small segments, nothing seems to merge them in the background, so the writer does. */
const MOST_SMALL_SEGMENTS = 32;
/** An id may hold on to the text that it was cut from, so this share of a document counts as held too. */
const HELD_SHARE = 1 / 8;

export class ColumnWriter {
  readonly collection: Collection;
  readonly #txn: LmdbTransaction;
  readonly #segmentSets: SegmentSets;
  readonly #state: ColumnState & { readonly changedAt: number };
  /** The changes that wait, while they are few enough for the tail. */
  #pending: TailChange[] = [];
  /** Once they are more: the tail's changes and these, on their way into a segment. */
  #flushing: { readonly tail: Tail; readonly segment: SegmentBuilder } | undefined;
  #count = 0;
  #bytes = 0;

  constructor(
    tables: Tables,
    segmentSets: SegmentSets,
    collection: Collection,
    state: ColumnState & { changedAt: number },
  ) {
    this.collection = collection;
    this.#txn = { tables, released: false };
    this.#segmentSets = segmentSets;
    this.#state = state;
  }

  get manifest(): Manifest {
    return this.#segmentSets.get(this.#txn, this.collection, this.#state).manifest;
  }

  get segments(): StoredSegment[] {
    return this.#segmentSets
      .get(this.#txn, this.collection, this.#state)
      .stored(this.#txn, this.collection);
  }

  add(change: TailChange, documentBytes: number): void {
    const { segmentRows, segmentBytes, tailRows, tailBytes } = this.#segmentSets.sizes;
    this.#pending.push(change);
    this.#count++;
    this.#bytes += Math.max(bytesOf(change.cells ?? []), Math.floor(documentBytes * HELD_SHARE));
    if (this.#reaches(segmentRows, segmentBytes)) this.flush();
    else if (this.#reaches(tailRows, tailBytes)) this.#encode();
  }

  /** Stores the changes that wait. */
  sync(): void {
    if (this.#flushing) this.flush();
    const state = this.#state;
    for (const change of this.#pending) {
      state.mark = newToken();
      this.#txn.tables.columns.putSync(
        ...changeRecord(this.collection, state.tail++, state.mark, change),
      );
    }
    state.tailBytes += this.#bytes;
    [this.#pending, this.#count, this.#bytes] = [[], 0, 0];
  }

  /** Turns the tail and the changes that wait into segments, and stores the ends of the rows that they replace. */
  flush(): void {
    if (this.#state.tail + this.#count === 0) return;
    const { collection, manifest, segments } = this;
    const { tail, segment: builder } = this.#encode();
    tail.resolve(segments);
    const older = segments.map((segment, at) => {
      const ends = tail.storedEnds[at];
      return ends
        ? this.store(appendEnds(collection, segment.info, segment.ends(), ends))
        : segment.info;
    });
    const newer = draftsIn(runToEnd(builder.finish(tail))).map((draft) => this.store(draft));

    removeRecords(this.#txn.tables.whole.columns, tailPrefix(collection));
    Object.assign(this.#state, { tail: 0, tailBytes: 0, mark: 0 });
    [this.#flushing, this.#count, this.#bytes] = [undefined, 0, 0];
    this.setManifest({ ...manifest, segments: [...older, ...newer] });
    this.#mergeIfOverrun();
  }

  /**
   * Puts a merge's segments in the place of its inputs, with the ends that those have gained meanwhile.
   * It does nothing if another process has replaced one of them, or the schema has changed the columns.
   */
  install({ inputs, columns, live, ended }: Merge): void {
    const { collection, manifest, segments } = this;
    const current = inputs.flatMap(({ id }) => segments.filter(({ info }) => info.id === id));
    const numbers = (list: Manifest["columns"]): string => list.map(({ number }) => number).join();
    if (current.length < inputs.length || numbers(columns) !== numbers(manifest.columns)) return;

    const lateEnds = current.flatMap((segment, at) => {
      const firstRow = inputs.slice(0, at).reduce((sum, { rows }) => sum + rows, 0);
      const pairs = [...segment.ends().subarray(2 * (inputs[at]?.ended ?? 0))];
      return pairs.map((value, place) =>
        place % 2 === 0 ? (live?.rowMap[firstRow + value] ?? 0) : value,
      );
    });
    for (const { id } of inputs) {
      removeRecords(this.#txn.tables.whole.columns, segmentPrefix(collection, id));
    }
    const outputs = ended ? [this.store(ended)] : [];
    if (live) {
      outputs.push(
        this.store(appendEnds(collection, this.store(live), new Float64Array(), lateEnds)),
      );
    }
    const others = manifest.segments.filter(
      (segment) => !inputs.some(({ id }) => id === segment.id),
    );
    this.setManifest({ ...manifest, segments: [...others, ...outputs] });
  }

  /**
   * Gives the manifest the columns of `next`, which is this collection under a new schema. A column is kept
   * while its description only grows, as an enum's does. A new one is built later, a segment at a time.
   */
  changeColumns(next: Collection): void {
    const parts = next.columns.map(keySignatureOf);
    if (parts.join() === this.manifest.columns.map(({ part }) => part).join()) return;
    this.flush();
    const { manifest } = this;
    let { nextColumn } = manifest;
    const columns = parts.map((part) => {
      const kept = manifest.columns.find((column) => part.startsWith(column.part));
      return kept ? { ...kept, part } : { number: nextColumn++, part, readyAt: null };
    });
    const isKept = (number: number): boolean => columns.some((column) => column.number === number);
    const segments = manifest.segments.map((segment) => {
      const prefix = segmentPrefix(next, segment.id);
      for (const number of segment.columns) {
        if (!isKept(number)) {
          removeRecords(this.#txn.tables.whole.columns, prefix + integerKey(number));
        }
      }
      return { ...segment, columns: segment.columns.filter(isKept) };
    });
    this.setManifest({ columns, nextColumn, segments });
  }

  store({ info, records }: SegmentDraft): SegmentInfo {
    putRecords(this.#txn.tables.columns, records);
    return info;
  }

  /** A column becomes ready here, once no segment needs it any more. */
  setManifest(manifest: Manifest): void {
    const missing = new Set(
      manifest.segments.flatMap((segment) => missingColumns(manifest, segment)),
    );
    const columns = manifest.columns.map((column) =>
      column.readyAt === null && !missing.has(column)
        ? { ...column, readyAt: this.#state.changedAt }
        : column,
    );
    this.#txn.tables.columns.putSync(
      ...objectRecord(manifestKey(this.collection), { ...manifest, columns }),
    );
    this.#state.manifest = newToken();
  }

  /** Moves the changes that wait into the next segment, after those of the stored tail. */
  #encode(): { tail: Tail; segment: SegmentBuilder } {
    let changes = this.#pending;
    if (!this.#flushing) {
      const stored = Array.from({ length: this.#state.tail }, (_, at) =>
        readTailChange(this.#txn, this.collection, at),
      );
      changes = [...stored, ...changes];
      this.#flushing = {
        tail: new Tail(),
        segment: new SegmentBuilder(this.collection, this.manifest.columns),
      };
    }
    const { tail, segment } = this.#flushing;
    for (const change of changes) {
      if (change.cells) segment.add(tail.starts.length, change.cells);
      tail.add(change);
    }
    this.#pending = [];
    return this.#flushing;
  }

  #reaches(rows: number, bytes: number): boolean {
    return this.#state.tail + this.#count >= rows || this.#state.tailBytes + this.#bytes >= bytes;
  }

  #mergeIfOverrun(): void {
    const { sizes } = this.#segmentSets;
    while (
      this.manifest.segments.filter((segment) => isSmall(segment, sizes)).length >=
      MOST_SMALL_SEGMENTS
    ) {
      const chosen = chooseMerge(this.manifest, sizes, { horizon: 0, overdue: 0 });
      if (chosen.length === 0) return;
      const inputs = this.segments.filter(({ info }) => chosen.includes(info));
      this.install(runToEnd(mergeSegments(this.collection, this.manifest, inputs, 0)));
    }
  }
}
