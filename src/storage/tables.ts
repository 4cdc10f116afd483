import { type Database, open, type RootDatabase } from "lmdb";
import { type Key, keyEnd } from "../values/keys.js";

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
    return source.toString("latin1", start + keyEnd(String.fromCharCode(source[start] ?? 0), 0), end);
  },
};

/** Every process must open a file alike. */
export function openRoot(file: string): RootDatabase {
  return open({
    path: file,
    noSubdir: true,
    // A commit is reported only once it is on disk.
    overlappingSync: false,
    // With batching, a full disk ends the process through a rejection that nobody can handle.
    eventTurnBatching: false,
    maxReaders: 4096,
  });
}

/** Undefined if the file has no such table and `create` is false. */
export function openMeta(root: RootDatabase, create: boolean): Tables["meta"] | undefined {
  const options = { encoding: "string", create } as const;
  return root.openDB("meta", options);
}

export function openTables(root: RootDatabase, meta: Tables["meta"]): Tables {
  const openAll = (encoder: typeof keyEncoder): Tables["whole"] => {
    const options = { encoding: "binary", keyEncoder: encoder } as const;
    const table = (name: TableName): Table => root.openDB(name, options);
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
