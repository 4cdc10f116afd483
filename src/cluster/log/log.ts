/** Reads, appends to and trims the log. All safety rests on one rule: an entry is added only at the head that its writer saw. */
import type { ICompare, IRequestOp } from "etcd3";
import type { AppliedPosition } from "../../storage/mvcc/state.js";
import { messageOf, type SortieError, unavailable } from "../../values/errors.js";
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

/** The entries that start within a part's length from a position. */
export async function readEntries(
  { etcd, keys }: EtcdState,
  position: number,
): Promise<LogEntry[]> {
  const range = { key: keys.entry(position), range_end: keys.entry(position + PART_BYTES) };
  const response = await etcd.txn(
    { success: [{ request_range: range }] },
    { bytes: 2 * PART_BYTES },
  );
  return rangeResult(response, 0).map(({ value }) => decodeEntry(value));
}

/** The last entry that starts at or before a position. None if the log is trimmed beyond it. */
export async function findEntryStart(
  { etcd, keys }: EtcdState,
  position: number,
): Promise<number | undefined> {
  const range = { key: keys.entries.key, range_end: keys.entry(position + 1) };
  const request_range = {
    ...range,
    sort_order: "Descend",
    sort_target: "Key",
    limit: 1,
    keys_only: true,
  } as const;
  const [found] = rangeResult(
    await etcd.txn({ success: [{ request_range }] }, { bytes: 2 * PART_BYTES }),
    0,
  );
  return found && Number(found.key.subarray(keys.entries.key.length).toString());
}

/** Adds an entry's parts to `spool`. False if they have been trimmed. */
export async function readParts(
  { etcd, keys }: EtcdState,
  { start, id, parts }: LogEntry,
  spool: Spool,
): Promise<boolean> {
  for (let number = 0; number < parts; number++) {
    const request_range = { key: keys.part(start, id, number) };
    const [part] = rangeResult(
      await etcd.txn({ success: [{ request_range }] }, { bytes: PART_BYTES }),
      0,
    );
    if (!part) return false;
    spool.append(part.value);
  }
  return true;
}

/** Deletes the entries that end at or before a position. */
export async function trim(etcdState: EtcdState, position: number): Promise<void> {
  const { etcd, keys } = etcdState;
  const start = await findEntryStart(etcdState, position);
  if (start === undefined) return;
  const ranges = [{ key: keys.entries.key, range_end: keys.entry(start) }, keys.parts(0, start)];
  await etcd.txn(
    { success: ranges.map((range) => ({ request_delete_range: range })) },
    { bytes: 2 * PART_BYTES },
  );
}

/** A failure after which an entry may be in the log, or may still get there. */
export class AmbiguousCommit extends Error {
  toClientError(): SortieError {
    return unavailable(
      `The write may or may not have been committed: read before you repeat it. ${this.message}`,
    );
  }
}

/**
 * Appends the records in `spool` if the log still ends at `base`, and does `also` in the same step.
 * With no records, it only confirms that. False means that they are not in the log, and never will be.
 */
export async function append(
  etcdState: EtcdState,
  base: AppliedPosition,
  spool: Spool,
  also: IRequestOp[],
): Promise<boolean> {
  const { keys } = etcdState;
  const compare: ICompare[] = [
    { key: keys.head, target: "Value", result: "Equal", value: encodeHead(base) },
  ];
  if (spool.size === 0) return (await etcdState.txn({ compare, success: also })).succeeded;

  const id = randomId();
  const start = base.position;
  const parts = spool.size > PART_BYTES ? Math.ceil(spool.size / PART_BYTES) : 0;
  const body = parts > 0 ? Buffer.alloc(0) : Buffer.from(spool.part(0));
  const entry: LogEntry = {
    id,
    previous: base.entry,
    start,
    end: start + ENTRY_OVERHEAD + spool.size,
    parts,
    body,
  };
  // A writer that died, or lost to this one, may have left parts.
  const sweep: IRequestOp = { request_delete_range: keys.parts(start, start + 1) };
  if (parts > 0) await etcdState.txn({ compare, success: [sweep] });
  for (let number = 0; number < parts; number++) {
    const key = keys.part(start, id, number);
    const { succeeded } = await etcdState.txn(
      { compare, success: [putOp(key, spool.part(number))] },
      { bytes: PART_BYTES },
    );
    if (!succeeded) return false;
    // Each step needs the part before it, so the last part proves that none was swept.
    compare[1] = keyExists(key);
  }
  const success = [
    putOp(keys.entry(start), Buffer.from(encodeEntry(entry))),
    putOp(keys.head, encodeHead(positionAfter(base, entry))),
  ];
  return settle(etcdState, entry, compare, [...success, ...(parts > 0 ? [] : [sweep]), ...also]);
}

/** Sending an append again is harmless, since the head has moved if it went through. Whose entry is there then tells. */
async function settle(
  etcdState: EtcdState,
  entry: LogEntry,
  compare: ICompare[],
  success: IRequestOp[],
): Promise<boolean> {
  let inDoubt = false;
  const onDoubt = (): void => {
    inDoubt = true;
  };
  const failure = [{ request_range: { key: etcdState.keys.entry(entry.start) } }];
  const response = await etcdState
    .txn({ compare, success, failure }, { bytes: entry.body.length, onAmbiguous: onDoubt })
    .catch((error) => {
      throw inDoubt ? new AmbiguousCommit(messageOf(error)) : error;
    });
  if (response.succeeded) {
    etcdState.recentEntries.set(entry.start, entry);
    return true;
  }
  const [winner] = rangeResult(response, 0);
  if (!winner && inDoubt) {
    throw new AmbiguousCommit("etcd's answer was lost, and the log no longer tells.");
  }
  return winner !== undefined && decodeEntry(winner.value).id === entry.id;
}
