/**
 * The entries and the head of the log, and their encodings.
 *
 * The log is a chain: each entry names the one before it, so a replica can detect that it has
 * diverged. A position counts bytes, so the difference of two positions measures the lag between
 * them, or how much of the log etcd holds.
 */
import { Packr } from "msgpackr";
import type { AppliedPosition } from "../../storage/mvcc/state.js";

/** The write sets of one batch of transactions. */
export interface LogEntry {
  /** Random, so that a writer can recognize its entry after an ambiguous commit. */
  readonly id: string;
  /** The id of the entry before this one. The first entry has the cluster's id here. */
  readonly previous: string;
  /** The position at which the entry starts. */
  readonly start: number;
  /** The position at which the next entry starts. */
  readonly end: number;
  /** How many separately stored parts hold the records. If 0, `body` holds them. */
  readonly parts: number;
  readonly body: Buffer;
}

/** The most bytes of records in a body or a part. etcd accepts at most 1.5 MiB in a request. */
export const PART_BYTES = 2 ** 20;
/** The bytes that positions count for an entry besides its records: about what etcd stores. */
export const ENTRY_OVERHEAD = 256;

/** Encodes standard MessagePack. It reuses its buffer, so a result shares memory with others. */
export const packr = new Packr({ useRecords: false });

export const encodeEntry = ({ id, previous, start, end, parts, body }: LogEntry): Buffer =>
  packr.pack([id, previous, start, end, parts, body]);

export function decodeEntry(bytes: Buffer): LogEntry {
  const [id, previous, start, end, parts, body] = packr.unpack(bytes);
  return { id, previous, start, end, parts, body };
}

/** Returns the applied position of a replica once it has applied `entry`. */
export const positionAfter = ({ id }: AppliedPosition, entry: LogEntry): AppliedPosition => ({
  id,
  position: entry.end,
  entry: entry.id,
});

/** The head is the applied position of a replica that has applied the whole log. */
export const encodeHead = ({ id, position, entry }: AppliedPosition): Buffer =>
  Buffer.from(`${id} ${position} ${entry}`);

export function decodeHead(bytes: Buffer): AppliedPosition {
  const [id = "", position, entry = ""] = bytes.toString().split(" ");
  return { id, position: Number(position), entry };
}
