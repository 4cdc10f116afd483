/**
 * The LMDB environment and its tables. `openRoot` sets the options that make a commit durable, and
 * docs/internals/storage-format.md has the keys and values of each table.
 */
import { accessSync, appendFileSync, constants, statSync } from "node:fs";
import { type Database, open, type RootDatabase, type Transaction } from "lmdb";
import { SortieError, unavailable } from "../../values/errors.js";
import { type Key, keyEnd, keyFromBytes } from "../../values/keys.js";

/**
 * A table whose keys start with a prefix: the number of a collection or an index. Keys are passed
 * to it whole, but a range returns them without the prefix, except through `Tables.withPrefix`.
 */
export type Table = Database<Buffer, Key>;

/** Every table but `meta`. A backup numbers the tables in this order. */
export const TABLE_NAMES = ["documents", "entries", "history", "changes", "columns"] as const;
export type TableName = (typeof TABLE_NAMES)[number];

/** The named databases of one data file. A transaction spans them all. */
export interface Tables {
  /** The environment, which starts transactions. */
  readonly root: RootDatabase;
  /** The format's number, the state and the catalog, as text. */
  readonly meta: Database<string, string>;
  /** The live version of each document. */
  readonly documents: Table;
  /** The live entries of each B-tree index. */
  readonly entries: Table;
  /** The past versions of documents and entries. */
  readonly history: Table;
  /** The change log. */
  readonly changes: Table;
  /** The manifests, tails and segments of the column store. */
  readonly columns: Table;
  /** The same tables, whose ranges return keys with their prefix. */
  readonly withPrefix: Readonly<Record<TableName, Table>>;
}

/** The tables as one LMDB transaction sees them. */
export interface LmdbTransaction {
  readonly tables: Tables;
  /** The read transaction. A commit has none, and reads through the current write transaction. */
  readonly transaction?: Transaction;
  released: boolean;
}

/** Throws if the transaction has ended, since a read through it would crash the process. */
export function requireOpen<T extends LmdbTransaction>(lmdb: T): T {
  if (!lmdb.released) return lmdb;
  throw unavailable("This snapshot has ended. Read before the request or transaction is over.");
}

/** lmdb's declarations leave out the options that this method takes. */
interface FastReads {
  getBinaryFast(
    key: Key,
    options: { transaction: Transaction | undefined },
  ): Uint8Array | undefined;
}

/** Returns the value at a whole key, in a shared buffer that is valid until the next read. */
export function readFast(lmdb: LmdbTransaction, name: TableName, key: Key): Uint8Array | undefined {
  const table: FastReads = requireOpen(lmdb).tables[name];
  return table.getBinaryFast(key, { transaction: lmdb.transaction });
}

/** Writes a byte for each character of a key, and reads a key without its prefix. */
const unprefixedKeys = {
  writeKey(key: Key, target: Buffer, start: number): number {
    // lmdb takes a RangeError as its cue to try again with a new buffer.
    if (start + key.length > target.length) throw new RangeError("The key does not fit");
    for (let at = 0; at < key.length; at++) target[start + at] = key.charCodeAt(at);
    return start + key.length;
  },
  readKey(source: Buffer, start: number, end: number): Key {
    // The prefix is an integer key, whose first byte gives its length.
    const prefixLength = keyEnd(String.fromCharCode(source[start] ?? 0), 0);
    return keyFromBytes(source, start + prefixLength, end);
  },
};

type KeyEncoder = typeof unprefixedKeys;

const wholeKeys: KeyEncoder = {
  writeKey: unprefixedKeys.writeKey,
  readKey: (source, start, end) => source.toString("latin1", start, end),
};

/** The most read transactions that can be open at once, in all processes together. */
const MAX_READERS = 4096;
const READER_SLOT_BYTES = 64;
const READER_TABLE_BYTES = READER_SLOT_BYTES * MAX_READERS;
/** The reader table, and room for the header. */
const LOCK_FILE_BYTES = READER_TABLE_BYTES + 4096;

/**
 * Allocates the disk space of a data file's lock file, or checks that it is writable if it has it.
 * LMDB maps the lock file without writing it first, and would die of SIGBUS on a full disk.
 */
export function reserveLockFile(file: string): void {
  const lockFile = `${file}-lock`;
  const size = statSync(lockFile, { throwIfNoEntry: false })?.size ?? 0;
  // Closing a file releases this process's locks on it, so one that may be in use is not opened.
  if (size < READER_TABLE_BYTES) appendFileSync(lockFile, Buffer.alloc(LOCK_FILE_BYTES - size));
  else accessSync(lockFile, constants.W_OK);
}

/**
 * Opens the LMDB environment in `file`. Every process must open a file with the same options.
 *
 * These options are what makes a commit durable. LMDB is copy-on-write, and never overwrites a page
 * of the last committed state. To commit, it writes the new pages, syncs the file, and then writes
 * a meta page that points to the new roots, synchronously too. That write is the commit point: a
 * crash before it leaves the old state, and a crash after it the new one. So there is no
 * write-ahead log, and no recovery.
 */
export function openRoot(file: string): RootDatabase {
  return open({
    path: file,
    noSubdir: true,
    // By default lmdb commits first and syncs later. Without that, the sync is part of the commit,
    // which is therefore reported only once it is on disk. Never add `noSync` or `noMetaSync`.
    overlappingSync: false,
    // With batching, a full disk ends the process through a rejection that nobody can handle.
    eventTurnBatching: false,
    maxReaders: MAX_READERS,
  });
}

/** Opens the `meta` table. Returns undefined if the file has none and `create` is false. */
export function openMeta(root: RootDatabase, create: boolean): Tables["meta"] | undefined {
  const options = { encoding: "string", create } as const;
  return root.openDB("meta", options);
}

/** Opens the other tables. A missing one is created if it is in `creatable`, and else an error. */
export function openTables(
  root: RootDatabase,
  meta: Tables["meta"],
  creatable: readonly TableName[],
): Tables {
  function openTable(name: TableName, keyEncoder: KeyEncoder): Table {
    const options = { encoding: "binary", keyEncoder, create: creatable.includes(name) } as const;
    const table: Table | undefined = root.openDB(name, options);
    if (table) return table;
    throw new SortieError(
      "UNAVAILABLE",
      `The database has lost its table of ${name}. Restore a backup into a new folder.`,
    );
  }
  const openAll = (keyEncoder: KeyEncoder): Record<TableName, Table> => ({
    documents: openTable("documents", keyEncoder),
    entries: openTable("entries", keyEncoder),
    history: openTable("history", keyEncoder),
    changes: openTable("changes", keyEncoder),
    columns: openTable("columns", keyEncoder),
  });
  const withPrefix = openAll(wholeKeys);
  return { root, meta, ...openAll(unprefixedKeys), withPrefix };
}
