import { accessSync, appendFileSync, constants, statSync } from "node:fs";
import { type Database, open, type RootDatabase, type Transaction } from "lmdb";
import { SortieError, unavailable } from "../../values/errors.js";
import { type Key, keyEnd, keyFromBytes } from "../../values/keys.js";

/** Its keys start with the number of a collection or an index. They are written with it, and read without. */
export type Table = Database<Buffer, Key>;

export const TABLE_NAMES = ["documents", "entries", "history", "changes", "columns"] as const;
export type TableName = (typeof TABLE_NAMES)[number];

/** The named databases. docs/internals/storage-format.md describes each. */
export interface Tables {
  readonly root: RootDatabase;
  readonly meta: Database<string, string>;
  readonly documents: Table;
  readonly entries: Table;
  readonly history: Table;
  readonly changes: Table;
  readonly columns: Table;
  /** The same tables, with keys that are read whole. */
  readonly whole: Readonly<Record<TableName, Table>>;
}

/** The tables as one LMDB transaction sees them. */
export interface LmdbTransaction {
  readonly tables: Tables;
  /** Absent inside a commit, which reads its own writes. */
  readonly transaction?: Transaction;
  released: boolean;
}

/** Reading through a transaction that is done would crash the process. */
export function requireOpen<A extends LmdbTransaction>(access: A): A {
  if (!access.released) return access;
  throw unavailable("This snapshot has ended. Read before the request or transaction is over.");
}

/** lmdb's declarations leave out the options that this method takes. */
interface FastReads {
  getBinaryFast(
    key: Key,
    options: { transaction: Transaction | undefined },
  ): Uint8Array | undefined;
}

/** The value at a whole key. It is valid until the next read. */
export function readFast(
  access: LmdbTransaction,
  name: TableName,
  key: Key,
): Uint8Array | undefined {
  const table: FastReads = requireOpen(access).tables[name];
  return table.getBinaryFast(key, { transaction: access.transaction });
}

const keyEncoder = {
  writeKey(key: Key, target: Buffer, start: number): number {
    // lmdb takes a RangeError as its cue to try again with a new buffer.
    if (start + key.length > target.length) throw new RangeError("The key does not fit");
    for (let at = 0; at < key.length; at++) target[start + at] = key.charCodeAt(at);
    return start + key.length;
  },
  readKey(source: Buffer, start: number, end: number): Key {
    return keyFromBytes(source, start + keyEnd(String.fromCharCode(source[start] ?? 0), 0), end);
  },
};

const MAX_READERS = 4096;
/** A slot for each reader, and room for the header. */
const LOCK_FILE_BYTES = 64 * MAX_READERS + 4096;

/** LMDB maps its lock file without writing it first, and would die of SIGBUS on a full disk. */
export function reserveLockFile(file: string): void {
  const lock = `${file}-lock`;
  const size = statSync(lock, { throwIfNoEntry: false })?.size ?? 0;
  // Closing a file gives up this process's locks on it, so one that may be in use is never opened here.
  if (size < 64 * MAX_READERS) appendFileSync(lock, Buffer.alloc(LOCK_FILE_BYTES - size));
  else accessSync(lock, constants.W_OK);
}

/** Every process must open a file alike. */
export function openRoot(file: string): RootDatabase {
  return open({
    path: file,
    noSubdir: true,
    // A commit is reported only once it is on disk.
    overlappingSync: false,
    // With batching, a full disk ends the process through a rejection that nobody can handle.
    eventTurnBatching: false,
    maxReaders: MAX_READERS,
  });
}

/** Undefined if the file has no such table and `create` is false. */
export function openMeta(root: RootDatabase, create: boolean): Tables["meta"] | undefined {
  const options = { encoding: "string", create } as const;
  return root.openDB("meta", options);
}

/** Makes the tables that are in `creatable`, if the file lacks them. */
export function openTables(
  root: RootDatabase,
  meta: Tables["meta"],
  creatable: readonly TableName[],
): Tables {
  const openAll = (encoder: typeof keyEncoder): Tables["whole"] => {
    const table = (name: TableName): Table => {
      const options = {
        encoding: "binary",
        keyEncoder: encoder,
        create: creatable.includes(name),
      } as const;
      const opened: Table | undefined = root.openDB(name, options);
      if (opened) return opened;
      throw new SortieError(
        "UNAVAILABLE",
        `The database has lost its table of ${name}. Restore a backup into a new folder.`,
      );
    };
    return {
      documents: table("documents"),
      entries: table("entries"),
      history: table("history"),
      changes: table("changes"),
      columns: table("columns"),
    };
  };
  const whole = openAll({
    ...keyEncoder,
    readKey: (source, start, end) => source.toString("latin1", start, end),
  });
  return { root, meta, ...openAll(keyEncoder), whole };
}
