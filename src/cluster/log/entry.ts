/** The log is a chain of entries. A position in it counts bytes, so it also tells how much lies between two others. */
import { Packr } from "msgpackr";
import type { AppliedPosition } from "../../storage/mvcc/state.js";

/** The commits of one batch. */
export interface LogEntry {
  /** Random, so that a writer knows its own. */
  readonly id: string;
  readonly previous: string;
  readonly start: number;
  readonly end: number;
  /** How many parts hold its records. With none, `body` does. */
  readonly parts: number;
  readonly body: Buffer;
}

/** etcd takes at most 1.5 MiB in a request. */
export const PART_BYTES = 2 ** 20;
/** About what etcd stores for an entry beside its records. */
export const ENTRY_OVERHEAD = 256;

export const packr = new Packr({ useRecords: false });

export const encodeEntry = ({ id, previous, start, end, parts, body }: LogEntry): Buffer =>
  packr.pack([id, previous, start, end, parts, body]);

export function decodeEntry(bytes: Buffer): LogEntry {
  const [id, previous, start, end, parts, body] = packr.unpack(bytes);
  return { id, previous, start, end, parts, body };
}

/** Where a copy stands once it has applied `entry`. */
export const positionAfter = ({ id }: AppliedPosition, entry: LogEntry): AppliedPosition => ({
  id,
  position: entry.end,
  entry: entry.id,
});

export const encodeHead = ({ id, position, entry }: AppliedPosition): Buffer =>
  Buffer.from(`${id} ${position} ${entry}`);

export function decodeHead(bytes: Buffer): AppliedPosition {
  const [id = "", position, entry = ""] = bytes.toString().split(" ");
  return { id, position: Number(position), entry };
}
