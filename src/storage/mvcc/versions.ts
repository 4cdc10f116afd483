/** The versions of a collection's documents, live and past, read without trusting their bytes. */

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

/** A stored value, which holds from `start` until just before `end`. */
export interface Version {
  readonly key: Key;
  readonly value: Buffer;
  readonly start: number;
  readonly end: number;
}

export function* liveVersions(
  snapshot: Snapshot,
  table: "documents" | "entries",
  prefix: Key,
): Iterable<Version> {
  for (const { key, value } of scanTable(snapshot, table, prefix)) {
    yield { key, value, start: startTimeOf(value), end: LIVE };
  }
}

export function* pastVersions(snapshot: Snapshot, prefix: Key): Iterable<Version> {
  for (const { key, value } of scanTable(snapshot, "history", prefix)) {
    yield { ...splitHistoryKey(key), value, start: startTimeOf(value) };
  }
}

export function* documentVersions(snapshot: Snapshot, { primary }: Collection): Iterable<Version> {
  yield* liveVersions(snapshot, "documents", primary.prefix);
  yield* pastVersions(snapshot, primary.prefix);
}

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

/** The document, or else what is wrong with it, in words that follow its name. */
export function readVersion(
  collection: Collection,
  { key, value, end }: Version,
): Document | string {
  if (!isIdKey(key)) return "has a key that is no id";
  if (!verifyChecksum(key, value)) return "does not match its checksum";
  try {
    const document = unpackDocument(collection, key, value);
    if (!Array.isArray(document)) return "cannot be read (it is no list of values)";
    const [flaw] = violationsIn(collection, document, end !== LIVE);
    return flaw ?? document;
  } catch (error) {
    return `cannot be read (${messageOf(error)
      .replace(/[^ -~].*/s, "")
      .slice(0, 60)})`;
  }
}

export function isIdKey(key: Key): boolean {
  const id = idOfKey(key);
  return id !== "" && Buffer.byteLength(id) <= MAX_ID_BYTES && idKey(id) === key;
}

/** `Product "555"`, or `Product "555" as it was until 2024-03-01T12:00:00.000Z`. */
export function describeVersion(collection: Collection, id: Key, end: number): string {
  const name = describeDocument(collection, idOfKey(id));
  return end === LIVE ? name : `${name} as it was until ${printDateTime(end)}`;
}
