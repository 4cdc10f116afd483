/**
 * Reads stored segments. A segment is a batch of rows in id order, with a column for each indexed
 * field. Its rows and their keys never change. It only gains end pairs, and newly indexed columns.
 *
 * Each array is read when it is first needed, and then cached. A `CachedSegment` is the part that
 * outlives transactions, and a `StoredSegment` joins it to the transaction that serves its misses.
 */
import type { Collection } from "../../model/model.js";
import type { Key } from "../../values/keys.js";
import type { LmdbTransaction } from "../lmdb/tables.js";
import type { CacheGroup, ColumnCache, Sized } from "./cache.js";
import { Column, type ColumnSummary, IDENTITY, MAX_ROWS } from "./column.js";
import { Dictionary } from "./dictionary.js";
import type { SegmentInfo } from "./manifest.js";
import {
  corruptColumnError,
  END_PAIR_BYTES,
  NO_COLUMN,
  PART,
  partKey,
  readArray,
  readObject,
  segmentPrefix,
} from "./records.js";

/**
 * A column's summary as it is stored, with the length in bytes of each array. A length of 0 stands
 * for the array 0, 1, 2 and so on, which is not stored.
 */
export interface StoredSummary extends ColumnSummary {
  readonly dictionary: number;
  readonly codes: number;
  readonly postings: number;
  readonly starts: number;
}

interface CachedColumn {
  readonly summary: StoredSummary;
  /** The column's arrays, and those derived from them. */
  readonly group: CacheGroup;
}

/** What the transactions of one process share of a segment. */
export class CachedSegment {
  readonly cache: ColumnCache;
  /** The start of the keys of the segment's records. */
  readonly prefix: Key;
  /** Identifies the contents: segments with one token have the same rows and keys. */
  readonly token: number;
  /** The arrays of the segment as a whole. */
  readonly group: CacheGroup = new Map();
  /** The columns that have been opened, indexed by number. It has holes. */
  readonly columns: CachedColumn[] = [];

  constructor(cache: ColumnCache, collection: Collection, { id, revision }: SegmentInfo) {
    this.cache = cache;
    this.prefix = segmentPrefix(collection, id);
    this.token = revision ?? id;
  }

  /** Evicts all of the segment's arrays. It stays usable, and would read them again. */
  evict(): void {
    this.cache.clear(this.group);
    for (const column of this.columns) {
      if (column) this.cache.clear(column.group);
    }
  }
}

/** A segment as one transaction reads it. A missing or corrupt record makes a read throw. */
export class StoredSegment {
  readonly txn: LmdbTransaction;
  readonly collection: Collection;
  readonly info: SegmentInfo;
  readonly cached: CachedSegment;

  constructor(
    txn: LmdbTransaction,
    collection: Collection,
    info: SegmentInfo,
    cached: CachedSegment,
  ) {
    this.txn = txn;
    this.collection = collection;
    this.info = info;
    this.cached = cached;
  }

  /** Opens a column that the segment has. `field` names it in errors. */
  column(number: number, field: string): Column {
    const { columns, prefix } = this.cached;
    if (!columns[number]) {
      const summary = readObject<StoredSummary>(this.txn, partKey(prefix, number, PART.summary));
      if (!summary) throw corruptColumnError(this.collection, field);
      columns[number] = { summary, group: new Map() };
    }
    return new StoredColumn(this, number, field, columns[number]);
  }

  /** Each row's start time. The array is not stored if all rows have the same. */
  startTimes(): Float64Array {
    const { rows, firstStart, lastStart } = this.info;
    if (firstStart === lastStart) return new Float64Array(rows).fill(firstStart);
    const { cache, group } = this.cached;
    const times = cache.get<Float64Array>(group, PART.times);
    if (times) return times;
    const buffer = this.read(NO_COLUMN, PART.times, Float64Array.BYTES_PER_ELEMENT * rows);
    return cache.put(group, PART.times, new Float64Array(buffer));
  }

  /** The stored end pairs, in the order they were appended in. They grow, so are never cached. */
  endPairs(): Float64Array {
    return new Float64Array(this.read(NO_COLUMN, PART.ends, END_PAIR_BYTES * this.info.ended));
  }

  /** Reads an array of `length` bytes, bypassing the cache. `field` names the column in errors. */
  read(column: number, part: string, length: number, field?: string): ArrayBuffer {
    const buffer = readArray(this.txn, partKey(this.cached.prefix, column, part), length);
    if (!buffer) throw corruptColumnError(this.collection, field);
    return buffer;
  }
}

type ArrayName = "dictionary" | "codes" | "postings" | "starts";

/** The starts of a column in which every code has exactly one row. */
const IDENTITY_STARTS = Uint32Array.from({ length: MAX_ROWS + 1 }, (_, at) => at);
/** The largest dictionary that a request keeps in memory whether or not the cache evicts it. */
const MAX_PINNED_BYTES = 2 ** 15;
/** Deriving an array from a dictionary takes about this many times as long as reading it would. */
const DERIVED_COST = 8;

const asDictionary = (buffer: ArrayBuffer): Dictionary => new Dictionary(buffer);
const asUint16 = (buffer: ArrayBuffer): Uint16Array => new Uint16Array(buffer);
const asUint32 = (buffer: ArrayBuffer): Uint32Array => new Uint32Array(buffer);

/** A column whose arrays come from the cache, or else from its segment's transaction. */
class StoredColumn extends Column {
  readonly #segment: StoredSegment;
  readonly #number: number;
  readonly #field: string;
  readonly #summary: StoredSummary;
  readonly #group: CacheGroup;
  /** A small dictionary is pinned here, since it is asked for once for every key. */
  #dictionary: Dictionary | undefined;

  constructor(segment: StoredSegment, number: number, field: string, cached: CachedColumn) {
    super(cached.summary);
    this.#segment = segment;
    this.#number = number;
    this.#field = field;
    this.#summary = cached.summary;
    this.#group = cached.group;
  }

  get dictionary(): Dictionary {
    const dictionary = this.#dictionary ?? this.#load("dictionary", asDictionary);
    if (dictionary.byteLength <= MAX_PINNED_BYTES) this.#dictionary = dictionary;
    return dictionary;
  }

  get codes(): Uint16Array {
    return this.#summary.codes === 0 ? IDENTITY : this.#load("codes", asUint16);
  }

  get postings(): Uint16Array {
    return this.#summary.postings === 0 ? IDENTITY : this.#load("postings", asUint16);
  }

  get starts(): Uint32Array {
    return this.#summary.starts === 0 ? IDENTITY_STARTS : this.#load("starts", asUint32);
  }

  derived<T extends Sized>(compute: (column: Column) => T): T {
    const { cache } = this.#segment.cached;
    const cached = cache.get<T>(this.#group, compute);
    return cached ?? cache.put(this.#group, compute, compute(this), DERIVED_COST);
  }

  #load<T extends Sized>(name: ArrayName, decode: (buffer: ArrayBuffer) => T): T {
    const { cache } = this.#segment.cached;
    const cached = cache.get<T>(this.#group, name);
    if (cached) return cached;
    const buffer = this.#segment.read(this.#number, PART[name], this.#summary[name], this.#field);
    return cache.put(this.#group, name, decode(buffer));
  }
}
