/**
 * A process's cache of column arrays, which it needs because lmdb copies each value that it reads.
 * A stored array never changes, so an entry never goes stale.
 *
 * Eviction is by the generalized clock algorithm, which makes a hit a single assignment. The
 * entries form a queue. To make room, the clock takes the entry at the front: if that has a chance
 * left, it loses one and goes to the back, and otherwise it is evicted. An entry that is costly to
 * recompute gets more chances.
 */

export interface Sized {
  readonly byteLength: number;
}

interface Entry {
  readonly group: CacheGroup;
  readonly name: unknown;
  readonly value: Sized;
  readonly cost: number;
  /** How many more times the clock will spare this entry. A hit resets it to `cost`. */
  chances: number;
}

/** The entries of one segment or column, by name. Its owner holds it, so no key has to be built. */
export type CacheGroup = Map<unknown, Entry>;

/** The bytes that an entry is assumed to take in addition to its array. */
const ENTRY_OVERHEAD = 256;

/** In bytes. */
export const DEFAULT_CACHE_SIZE = 256 * 2 ** 20;

export class ColumnCache {
  /** The size of all entries, including their overhead. */
  bytes = 0;
  readonly #capacity: number;
  /** The clock's queue. A set iterates in order of insertion. */
  readonly #queue = new Set<Entry>();

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  /** `T` is not checked, so a name must always stand for values of one type. */
  get<T extends Sized>(group: CacheGroup, name: unknown): T | undefined {
    const entry = group.get(name);
    if (entry) entry.chances = entry.cost;
    return entry?.value as T | undefined;
  }

  /**
   * Caches and returns `value`, even if it alone exceeds the capacity. `name` must not be cached
   * yet. `cost` is the time to recompute a byte of the value, where reading a stored byte takes 1.
   */
  put<T extends Sized>(group: CacheGroup, name: unknown, value: T, cost = 1): T {
    this.bytes += value.byteLength + ENTRY_OVERHEAD;
    this.#shrinkToCapacity();
    const entry = { group, name, value, cost, chances: cost - 1 };
    group.set(name, entry);
    this.#queue.add(entry);
    return value;
  }

  /** Evicts every entry of `group`. */
  clear(group: CacheGroup): void {
    for (const entry of group.values()) this.#evict(entry);
  }

  #shrinkToCapacity(): void {
    // The iterator also visits entries that are moved to the back while it runs.
    for (const entry of this.#queue) {
      if (this.bytes <= this.#capacity) return;
      if (entry.chances > 0) {
        entry.chances--;
        this.#queue.delete(entry);
        this.#queue.add(entry);
      } else {
        this.#evict(entry);
      }
    }
  }

  #evict(entry: Entry): void {
    this.#queue.delete(entry);
    entry.group.delete(entry.name);
    this.bytes -= entry.value.byteLength + ENTRY_OVERHEAD;
  }
}
