/**
 * Reads, trims and appends to the log in etcd.
 *
 * The cluster's safety rests on the optimistic append: one etcd transaction adds an entry and moves
 * the head, on the condition that the head is still the position from which the writer ran its
 * transactions. So each entry was computed from exactly the state that precedes it.
 *
 * An entry that is too large for one request is uploaded in parts first. The parts have no effect
 * until the entry that refers to them is appended.
 */
import type { ICompare, IRangeRequest, IRequestOp } from "etcd3";
import type { AppliedPosition } from "../../storage/mvcc/state.js";
import { messageOf, type SortieError, unavailable } from "../../values/errors.js";
import type { CallOptions } from "../etcd/client.js";
import { keyExists, putOp, rangeResult } from "../etcd/keys.js";
import type { EtcdState } from "../etcd/state.js";
import { randomId } from "../membership.js";
import {
  decodeEntry,
  ENTRY_OVERHEAD,
  encodeEntry,
  encodeHead,
  type LogEntry,
  PART_BYTES,
  positionAfter,
} from "./entry.js";
import type { Spool } from "./spool.js";

/** These give a call the time to transfer one part, or to work on a range of entries. */
const PART_CALL: CallOptions = { bytes: PART_BYTES };
const RANGE_CALL: CallOptions = { bytes: 2 * PART_BYTES };

/** Reads the entries that start at `position` or less than `PART_BYTES` after it, in order. */
export async function readEntries(
  { etcd, keys }: EtcdState,
  position: number,
): Promise<LogEntry[]> {
  const range = { key: keys.entry(position), range_end: keys.entry(position + PART_BYTES) };
  const response = await etcd.txn({ success: [{ request_range: range }] }, RANGE_CALL);
  return rangeResult(response, 0).map(({ value }) => decodeEntry(value));
}

/**
 * Resolves to the start of the last entry that starts at or before `position`, or to undefined if
 * the log is empty or has been trimmed beyond `position`.
 */
export async function findEntryStart(
  { etcd, keys }: EtcdState,
  position: number,
): Promise<number | undefined> {
  const lastKey: IRangeRequest = {
    key: keys.entries.key,
    range_end: keys.entry(position + 1),
    sort_order: "Descend",
    sort_target: "Key",
    limit: 1,
    keys_only: true,
  };
  const response = await etcd.txn({ success: [{ request_range: lastKey }] }, RANGE_CALL);
  const [found] = rangeResult(response, 0);
  return found && Number(found.key.subarray(keys.entries.key.length).toString());
}

/** Appends an entry's parts to `spool`. Resolves to false if they have been trimmed. */
export async function readParts(
  { etcd, keys }: EtcdState,
  { start, id, parts }: LogEntry,
  spool: Spool,
): Promise<boolean> {
  for (let index = 0; index < parts; index++) {
    const key = keys.part(start, id, index);
    const response = await etcd.txn({ success: [{ request_range: { key } }] }, PART_CALL);
    const [part] = rangeResult(response, 0);
    if (!part) return false;
    spool.append(part.value);
  }
  return true;
}

/** Deletes the entries before the one that contains `position`, together with their parts. */
export async function trim(etcdState: EtcdState, position: number): Promise<void> {
  const { etcd, keys } = etcdState;
  const start = await findEntryStart(etcdState, position);
  if (start === undefined) return;
  const success: IRequestOp[] = [
    { request_delete_range: { key: keys.entries.key, range_end: keys.entry(start) } },
    { request_delete_range: keys.parts(0, start) },
  ];
  await etcd.txn({ success }, RANGE_CALL);
}

/** An append whose outcome is unknown: the entry may be in the log, or may still get there. */
export class AmbiguousCommit extends Error {
  toClientError(): SortieError {
    return unavailable(
      `The write may or may not have been committed: read before you repeat it. ${this.message}`,
    );
  }
}

/**
 * Appends the records in `spool` as one entry, if the log still ends at `base`, and runs
 * `extraOperations` in the same etcd transaction. An empty spool adds no entry, but the condition
 * is still checked, since the batch's results hold only if it ran against the latest state.
 *
 * Resolves to false on a conflict: the records are not in the log, and never will be. Rejects with
 * an `AmbiguousCommit` if the outcome is unknown. After any other error, nothing was appended.
 */
export async function append(
  etcdState: EtcdState,
  base: AppliedPosition,
  spool: Spool,
  extraOperations: IRequestOp[],
): Promise<boolean> {
  const { keys } = etcdState;
  const headIsBase: ICompare = {
    key: keys.head,
    target: "Value",
    result: "Equal",
    value: encodeHead(base),
  };
  let compare = [headIsBase];
  if (spool.size === 0) {
    const { succeeded } = await etcdState.txn({ compare, success: extraOperations });
    return succeeded;
  }

  const entry = newEntry(base, spool);
  const { id, start, parts } = entry;
  // A writer that crashed, or that loses to this one, may have left parts at this position.
  const deleteStaleParts: IRequestOp = { request_delete_range: keys.parts(start, start + 1) };
  if (parts > 0) await etcdState.txn({ compare, success: [deleteStaleParts] });
  for (let index = 0; index < parts; index++) {
    const key = keys.part(start, id, index);
    const upload = putOp(key, spool.part(index));
    const { succeeded } = await etcdState.txn({ compare, success: [upload] }, PART_CALL);
    if (!succeeded) return false;
    // A competing writer may delete these parts as stale, all at once. Each step therefore requires
    // the part before it, and the last part proves that all of them are there.
    compare = [headIsBase, keyExists(key)];
  }

  const success = [
    putOp(keys.entry(start), Buffer.from(encodeEntry(entry))),
    putOp(keys.head, encodeHead(positionAfter(base, entry))),
  ];
  if (parts === 0) success.push(deleteStaleParts);
  success.push(...extraOperations);
  return commitEntry(etcdState, entry, compare, success);
}

/** Builds the entry that follows `base`. Its body holds the records if they fit in one part. */
function newEntry(base: AppliedPosition, spool: Spool): LogEntry {
  const parts = spool.size > PART_BYTES ? Math.ceil(spool.size / PART_BYTES) : 0;
  return {
    id: randomId(),
    previous: base.entry,
    start: base.position,
    end: base.position + ENTRY_OVERHEAD + spool.size,
    parts,
    body: parts > 0 ? Buffer.alloc(0) : Buffer.from(spool.part(0)),
  };
}

/**
 * Sends the transaction that appends `entry`, and resolves to whether the entry is in the log.
 *
 * The client retries when a response is lost. That is safe: if the first attempt succeeded, the
 * head has moved and the retry fails its condition. When the condition fails, the transaction
 * therefore reads the entry at this position, whose id tells who won.
 */
async function commitEntry(
  etcdState: EtcdState,
  entry: LogEntry,
  compare: ICompare[],
  success: IRequestOp[],
): Promise<boolean> {
  let isAmbiguous = false;
  const onAmbiguous = (): void => {
    isAmbiguous = true;
  };
  const failure = [{ request_range: { key: etcdState.keys.entry(entry.start) } }];
  const response = await etcdState
    .txn({ compare, success, failure }, { bytes: entry.body.length, onAmbiguous })
    .catch((error) => {
      throw isAmbiguous ? new AmbiguousCommit(messageOf(error)) : error;
    });
  if (response.succeeded) {
    etcdState.recentEntries.set(entry.start, entry);
    return true;
  }
  const [winner] = rangeResult(response, 0);
  if (winner) return decodeEntry(winner.value).id === entry.id;
  // An earlier attempt may have appended the entry, and the log may have been trimmed since.
  if (isAmbiguous)
    throw new AmbiguousCommit("etcd's answer was lost, and the log no longer tells.");
  return false;
}
