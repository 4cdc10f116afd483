/**
 * Lists stored versions, live and past, whatever the snapshot's time. Integrity checks, rebuilds
 * and schema changes work on these. Nothing here assumes that the stored bytes are intact.
 */
import { describeDocument } from "../../model/documents/plain.js";
import { violationsIn } from "../../model/documents/validate.js";
import type { Collection, Document } from "../../model/model.js";
import { messageOf } from "../../values/errors.js";
import { idKey, idOfKey, type Key } from "../../values/keys.js";
import { MAX_ID_BYTES } from "../../values/scalars.js";
import { printDateTime } from "../../values/time.js";
import { LIVE } from "../columns/lifetimes.js";
import { verifyChecksum } from "../lmdb/checksum.js";
import { historyKey, splitHistoryKey } from "./history.js";
import { startTimeOf, unpackDocument } from "./records.js";
import type { Snapshot } from "./snapshot.js";
import { getRecord, scanTable } from "./table-scan.js";

/** The most characters of a decoder's error message that a finding quotes. */
const MAX_REASON_LENGTH = 60;

/** A stored value, which is visible from `start` until just before `end`. */
export interface Version {
  /** The key of a document's id, or an index entry, without the prefix. */
  readonly key: Key;
  readonly value: Buffer;
  readonly start: number;
  /** `LIVE` if the version has not ended. */
  readonly end: number;
}

/** Yields the live versions of the collection or index with this prefix, in key order. */
export function* liveVersions(
  snapshot: Snapshot,
  table: "documents" | "entries",
  prefix: Key,
): Iterable<Version> {
  for (const { key, value } of scanTable(snapshot, table, prefix)) {
    yield { key, value, start: startTimeOf(value), end: LIVE };
  }
}

/** Yields the past versions of the collection or index with this prefix, by key and then by end. */
export function* pastVersions(snapshot: Snapshot, prefix: Key): Iterable<Version> {
  for (const { key, value } of scanTable(snapshot, "history", prefix)) {
    yield { ...splitHistoryKey(key), value, start: startTimeOf(value) };
  }
}

/** Yields every version of a collection's documents: first the live ones, and then the past. */
export function* documentVersions(snapshot: Snapshot, { primary }: Collection): Iterable<Version> {
  yield* liveVersions(snapshot, "documents", primary.prefix);
  yield* pastVersions(snapshot, primary.prefix);
}

/** Returns the version of a document that ended exactly at `end`, which may be `LIVE`. */
export function versionEnding(
  snapshot: Snapshot,
  { primary }: Collection,
  id: Key,
  end: number,
): Version | undefined {
  const key = primary.prefix + id;
  const value =
    end === LIVE
      ? getRecord(snapshot, "documents", key)
      : getRecord(snapshot, "history", historyKey(key, end));
  return value && { key: id, value, start: startTimeOf(value), end };
}

/**
 * Decodes and validates a version of a document. If it is corrupt, the result is instead a phrase
 * that says how, to follow `describeVersion`.
 */
export function readVersion(
  collection: Collection,
  { key, value, end }: Version,
): Document | string {
  if (!isIdKey(key)) return "has a key that is no id";
  if (!verifyChecksum(key, value)) return "does not match its checksum";
  try {
    const document = unpackDocument(collection, key, value);
    if (!Array.isArray(document)) return "cannot be read (it is no list of values)";
    const [violation] = violationsIn(collection, document, end !== LIVE);
    return violation ?? document;
  } catch (error) {
    // The message may quote corrupt bytes, so it is cut at the first unprintable character.
    const printable = messageOf(error).replace(/[^ -~].*/s, "");
    return `cannot be read (${printable.slice(0, MAX_REASON_LENGTH)})`;
  }
}

/** Whether `key` is the canonical encoding of a valid id. */
export function isIdKey(key: Key): boolean {
  const id = idOfKey(key);
  return id !== "" && Buffer.byteLength(id) <= MAX_ID_BYTES && idKey(id) === key;
}

/** Returns `Product "555"`, or `Product "555" as it was until 2024-03-01T12:00:00.000Z`. */
export function describeVersion(collection: Collection, id: Key, end: number): string {
  const name = describeDocument(collection, idOfKey(id));
  return end === LIVE ? name : `${name} as it was until ${printDateTime(end)}`;
}
