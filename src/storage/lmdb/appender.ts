/** Fast writes of keys that mostly ascend, as those of an import or a copy do. */
import type { Key } from "../../values/keys.js";
import type { Table } from "./tables.js";

const APPEND = { append: true };

/**
 * Writes to a table, appending each key that lies past its end. An append needs no search, and
 * fills its page instead of splitting it. Keys in any other order are still stored correctly.
 *
 * While an appender is in use, every new key of the table must go through it.
 */
export class Appender {
  readonly #table: Table;
  /** An upper bound on the table's keys. Undefined until an append succeeds. */
  #lastKey: Key | undefined;

  constructor(table: Table) {
    this.#table = table;
  }

  /** Returns true only if `key` is above every key of the table, which saves looking it up. */
  isPastEnd(key: Key): boolean {
    return this.#lastKey !== undefined && key > this.#lastKey;
  }

  putSync(key: Key, value: Buffer): void {
    // Anywhere but at the end, an append stores nothing and returns false.
    const appended: unknown = this.#table.putSync(key, value, APPEND);
    if (appended) this.#lastKey = key;
    else this.#table.putSync(key, value);
  }
}
