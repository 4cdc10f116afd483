/**
 * The arrays of columns that a process keeps, since lmdb copies each value that it reads. A stored array
 * never changes, so no entry goes stale. Eviction is by a clock, which makes a hit one assignment.
 */
export interface Sized {
  readonly byteLength: number;
}

interface Entry {
  readonly group: CacheGroup;
  readonly name: unknown;
  readonly value: Sized;
  readonly cost: number;
  /** How many more times the clock passes it over. A hit sets this to its cost. */
  chances: number;
}

/** The cached arrays of one owner, by name. */
export type CacheGroup = Map<unknown, Entry>;

/** What an entry takes besides its array. */
const OVERHEAD = 256;

export const DEFAULT_CACHE_SIZE = 256 * 2 ** 20;

export class ColumnCache {
  bytes = 0;
  readonly #capacity: number;
  /** Oldest first. */
  readonly #entries = new Set<Entry>();

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  /** A name must always stand for values of one type. */
  get<T extends Sized>(group: CacheGroup, name: unknown): T | undefined {
    const entry = group.get(name);
    if (entry) entry.chances = entry.cost;
    return entry?.value as T | undefined;
  }

  /**
   * Makes room for `value`, and keeps it even if it alone is larger than the cache.
   * `cost` is the time that a byte of it takes to make again, where reading one takes 1.
   */
  put<T extends Sized>(group: CacheGroup, name: unknown, value: T, cost = 1): T {
    this.bytes += value.byteLength + OVERHEAD;
    for (const oldest of this.#entries) {
      if (this.bytes <= this.#capacity) break;
      if (oldest.chances > 0) {
        oldest.chances--;
        this.#entries.delete(oldest);
        this.#entries.add(oldest);
      } else {
        this.#evict(oldest);
      }
    }
    const entry = { group, name, value, cost, chances: cost - 1 };
    group.set(name, entry);
    this.#entries.add(entry);
    return value;
  }

  clear(group: CacheGroup): void {
    for (const entry of group.values()) this.#evict(entry);
  }

  #evict(entry: Entry): void {
    this.#entries.delete(entry);
    entry.group.delete(entry.name);
    this.bytes -= entry.value.byteLength + OVERHEAD;
  }
}
