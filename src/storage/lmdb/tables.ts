import { accessSync, appendFileSync, constants, statSync } from "node:fs";
import { type Database, open, type RootDatabase } from "lmdb";
import { SortieError } from "../../values/errors.js";
import { type Key, keyEnd } from "../../values/keys.js";

/** Its keys start with the number of a collection or an index. They are written with it, and read without. */
export type Table = Database<Buffer, Key>;

export const TABLE_NAMES = ["documents", "entries", "history", "changes"] as const;
export type TableName = (typeof TABLE_NAMES)[number];

/** The named databases. docs/storage-format.md describes each. */
export interface Tables {
  readonly root: RootDatabase;
  readonly meta: Database<string, string>;
  readonly documents: Table;
  readonly entries: Table;
  readonly history: Table;
  readonly changes: Table;
  /** The same four, with keys that are read whole. */
  readonly whole: Readonly<Record<TableName, Table>>;
}

const keyEncoder = {
  writeKey(key: Key, target: Buffer, start: number): number {
    // lmdb takes a RangeError as its cue to try again with a new buffer.
    if (start + key.length > target.length) throw new RangeError("The key does not fit");
    for (let at = 0; at < key.length; at++) target[start + at] = key.charCodeAt(at);
    return start + key.length;
  },
  readKey(source: Buffer, start: number, end: number): Key {
    return keyIn(source, start + keyEnd(String.fromCharCode(source[start] ?? 0), 0), end);
  },
};

/** Most keys are short, and a call into Node costs more than building one here. */
function keyIn(bytes: Buffer, start: number, end: number): Key {
  if (end - start > 12) return bytes.toString("latin1", start, end);
  const four = (at: number): Key =>
    String.fromCharCode(bytes[at] ?? 0, bytes[at + 1] ?? 0, bytes[at + 2] ?? 0, bytes[at + 3] ?? 0);
  return (four(start) + four(start + 4) + (end - start > 8 ? four(start + 8) : "")).slice(0, end - start);
}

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

export function openTables(root: RootDatabase, meta: Tables["meta"], create: boolean): Tables {
  const openAll = (encoder: typeof keyEncoder): Tables["whole"] => {
    const options = { encoding: "binary", keyEncoder: encoder, create } as const;
    const table = (name: TableName): Table => {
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
    };
  };
  const whole = openAll({ ...keyEncoder, readKey: (source, start, end) => source.toString("latin1", start, end) });
  return { root, meta, ...openAll(keyEncoder), whole };
}
