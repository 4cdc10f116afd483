/** Reads stored segments. A segment's columns never change. Only its list of ended rows grows. */
import type { Collection } from "../../model/model.js";
import { integerKey, type Key } from "../../values/keys.js";
import type { LmdbTransaction } from "../lmdb/tables.js";
import type { CacheGroup, ColumnCache, Sized } from "./cache.js";
import { Column, type ColumnSummary, IDENTITY, MAX_ROWS } from "./column.js";
import { Dictionary } from "./dictionary.js";
import type { SegmentInfo } from "./manifest.js";
import { damagedColumn, PART, readArray, readObject, segmentPrefix } from "./records.js";

/** A summary, with the length in bytes of each array. An array of 0, 1, 2 and so on is not stored, and has 0. */
export interface StoredSummary extends ColumnSummary {
  readonly dictionary: number;
  readonly codes: number;
  readonly postings: number;
  readonly starts: number;
}

const IDENTITY_STARTS = Uint32Array.from({ length: MAX_ROWS + 1 }, (_, at) => at);

export const partKey = (segment: Key, column: number, part: string): Key =>
  segment + integerKey(column) + part;

/** What the transactions of one process share of a segment. */
export class CachedSegment {
  readonly cache: ColumnCache;
  readonly prefix: Key;
  /** No other contents ever have this token. */
  readonly token: number;
  readonly group: CacheGroup = new Map();
  /** By the column's number. */
  readonly columns: { readonly summary: StoredSummary; readonly group: CacheGroup }[] = [];

  constructor(cache: ColumnCache, collection: Collection, { id, revision }: SegmentInfo) {
    this.cache = cache;
    this.prefix = segmentPrefix(collection, id);
    this.token = revision ?? id;
  }

  evict(): void {
    this.cache.clear(this.group);
    for (const column of this.columns) {
      if (column) this.cache.clear(column.group);
    }
  }
}

/** A segment as one transaction reads it. */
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

  /** `name` is that of the field, for errors. */
  column(number: number, name: string): Column {
    const { columns, prefix } = this.cached;
    if (!columns[number]) {
      const summary = readObject<StoredSummary>(this.txn, partKey(prefix, number, PART.summary));
      if (!summary) throw damagedColumn(this.collection, name);
      columns[number] = { summary, group: new Map() };
    }
    return new StoredColumn(this, number, name, columns[number]);
  }

  /** When each row started. */
  startTimes(): Float64Array {
    const { rows, firstStart, lastStart } = this.info;
    if (firstStart === lastStart) return new Float64Array(rows).fill(firstStart);
    const { cache, group } = this.cached;
    return (
      cache.get<Float64Array>(group, PART.times) ??
      cache.put(group, PART.times, new Float64Array(this.read(0, PART.times, 8 * rows)))
    );
  }

  /** A row and the time of its end, for each row that has ended, in the order in which they were stored. */
  ends(): Float64Array {
    return new Float64Array(this.read(0, PART.ends, 16 * this.info.ended));
  }

  read(column: number, part: string, length: number, name?: string): ArrayBuffer {
    const buffer = readArray(this.txn, partKey(this.cached.prefix, column, part), length);
    if (!buffer) throw damagedColumn(this.collection, name);
    return buffer;
  }
}

type ArrayName = "dictionary" | "codes" | "postings" | "starts";

/** The most bytes of a column that a request holds on to, whatever the cache evicts. */
const MAX_HELD = 2 ** 15;
/** Computing an array from a dictionary takes about this many times as long as reading it would. */
const DERIVED_COST = 8;

const asDictionary = (buffer: ArrayBuffer): Dictionary => new Dictionary(buffer);
const asUint16 = (buffer: ArrayBuffer): Uint16Array => new Uint16Array(buffer);
const asUint32 = (buffer: ArrayBuffer): Uint32Array => new Uint32Array(buffer);

class StoredColumn extends Column {
  readonly #segment: StoredSegment;
  readonly #number: number;
  readonly #name: string;
  readonly #summary: StoredSummary;
  readonly #group: CacheGroup;
  /** A small one is held, since it is asked for key by key. */
  #dictionary: Dictionary | undefined;

  constructor(
    segment: StoredSegment,
    number: number,
    name: string,
    cached: CachedSegment["columns"][number],
  ) {
    super(cached.summary);
    this.#segment = segment;
    this.#number = number;
    this.#name = name;
    this.#summary = cached.summary;
    this.#group = cached.group;
  }

  get dictionary(): Dictionary {
    const dictionary = this.#dictionary ?? this.#array("dictionary", asDictionary);
    if (dictionary.byteLength <= MAX_HELD) this.#dictionary = dictionary;
    return dictionary;
  }

  get codes(): Uint16Array {
    return this.#summary.codes === 0 ? IDENTITY : this.#array("codes", asUint16);
  }

  get postings(): Uint16Array {
    return this.#summary.postings === 0 ? IDENTITY : this.#array("postings", asUint16);
  }

  get starts(): Uint32Array {
    return this.#summary.starts === 0 ? IDENTITY_STARTS : this.#array("starts", asUint32);
  }

  derived<T extends Sized>(make: (column: Column) => T): T {
    const { cache } = this.#segment.cached;
    return (
      cache.get<T>(this.#group, make) ?? cache.put(this.#group, make, make(this), DERIVED_COST)
    );
  }

  #array<T extends Sized>(name: ArrayName, unpack: (buffer: ArrayBuffer) => T): T {
    const { cache } = this.#segment.cached;
    const known = cache.get<T>(this.#group, name);
    if (known) return known;
    const buffer = this.#segment.read(this.#number, PART[name], this.#summary[name], this.#name);
    return cache.put(this.#group, name, unpack(buffer));
  }
}
