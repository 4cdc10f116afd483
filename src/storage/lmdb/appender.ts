import type { Key } from "../../values/keys.js";
import type { Table } from "./tables.js";

const APPEND = { append: true };

/**
 * Puts keys that mostly rise. One that lies past the table's end is appended, which needs no search and fills its page.
 * While it is in use, every new key of the table must go through it.
 */
export class Appender {
  readonly #table: Table;
  /** No key of the table is above this. Unknown until an append succeeds. */
  #last: Key | undefined;

  constructor(table: Table) {
    this.#table = table;
  }

  /** Whether the table surely lacks `key`. */
  isPastEnd(key: Key): boolean {
    return this.#last !== undefined && key > this.#last;
  }

  putSync(key: Key, value: Buffer): void {
    // Anywhere but at the end, an append stores nothing and returns false.
    const appended: unknown = this.#table.putSync(key, value, APPEND);
    if (appended) this.#last = key;
    else this.#table.putSync(key, value);
  }
}
