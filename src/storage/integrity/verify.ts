/** Finds damage: whatever no sequence of commits could have stored. It holds one batch of records at a time. */

import type { Collection, Document } from "../../model/model.js";
import { integerKey, integerOf, MAX_KEY } from "../../values/keys.js";
import { LIVE } from "../columns/lifetimes.js";
import { TABLE_NAMES } from "../lmdb/tables.js";
import { changePositionOf, logKey } from "../mvcc/change-log.js";
import { contextOf } from "../mvcc/context.js";
import { valueAsOf } from "../mvcc/history.js";
import { startTimeOf } from "../mvcc/records.js";
import type { Snapshot } from "../mvcc/snapshot.js";
import { getRecord, scanPrefixes, scanTable } from "../mvcc/table-scan.js";
import {
  describeVersion,
  documentVersions,
  isIdKey,
  readVersion,
  type Version,
  versionEnding,
} from "../mvcc/versions.js";
import { checkColumns } from "./columns.js";
import { EntryCheck } from "./entries.js";

/** Finds what only a higher layer can see in a live document. */
export type Inspector = (collection: Collection, document: Document) => Iterable<string>;

/** How many versions have ended, and how many began after the last purged commit. The log accounts for both. */
interface VersionCounts {
  ended: number;
  begun: number;
  unreadable: number;
}

/** A sentence for each piece of damage. */
export function* findCorruption(snapshot: Snapshot, inspect: Inspector): Iterable<string> {
  yield* checkNumbers(snapshot);
  for (const collection of snapshot.model.collections) {
    const tally = { ended: 0, begun: 0, unreadable: 0 };
    yield* checkDocuments(snapshot, collection, inspect, tally);
    yield* checkLog(snapshot, collection, tally);
    // Columns are compared with documents, so those must be readable.
    if (tally.unreadable === 0) yield* checkColumns(snapshot, collection);
  }
}

/** Every key belongs to something in the catalog, or to something that is being dropped. */
function* checkNumbers(snapshot: Snapshot): Iterable<string> {
  const { model, state } = contextOf(snapshot);
  const collections = model.collections.map(({ number }) => number);
  const declared = model.collections.flatMap((collection) => collection.indexes);
  // Under another version of Unicode, a stored index of text is not among the declared ones.
  const isBTree = (number: number): boolean =>
    declared.find((index) => index.number === number)?.isBTree ?? number in state.indexes;
  const indexes = model.layout.indexes.map(({ number }) => number).filter(isBTree);
  for (const number of [...collections, ...indexes]) {
    if (!(state.collections[number] ?? state.indexes[number]) || state.dropped.includes(number)) {
      yield `The state has lost track of the collection or index with the number ${number}.`;
    }
  }
  const owners = {
    documents: collections,
    changes: collections,
    columns: collections,
    entries: indexes,
    history: [...collections, ...indexes],
  };
  for (const name of TABLE_NAMES) {
    const known = new Set([...owners[name], ...state.dropped].map(integerKey));
    for (const prefix of scanPrefixes(snapshot, name)) {
      if (!known.has(prefix)) {
        yield `The table ${name} has keys under the number ${integerOf(prefix)}, which nothing has.`;
      }
    }
  }
}

function* checkDocuments(
  snapshot: Snapshot,
  collection: Collection,
  inspect: Inspector,
  tally: VersionCounts,
): Iterable<string> {
  const { count, changedAt, purged } = snapshot.stateOf(collection);
  const indexes = collection.indexes.flatMap(
    (index) => EntryCheck.of(snapshot, collection, index) ?? [],
  );
  let live = 0;
  for (const version of documentVersions(snapshot, collection)) {
    if (version.end === LIVE) live++;
    else tally.ended++;
    if (version.start > purged[0]) tally.begun++;
    const document = flawInTimes(snapshot, collection, version) ?? readVersion(collection, version);
    if (typeof document === "string") {
      tally.unreadable++;
      yield `${describeVersion(collection, version.key, version.end)} ${document}.`;
      continue;
    }
    for (const index of indexes) yield* index.checkEntriesOf(version, document);
    if (version.end === LIVE) yield* inspect(collection, document);
  }
  for (const index of indexes) yield* index.findStrays();
  if (live !== count) {
    yield `The count of ${collection.name} is ${count}, but its documents number ${live}.`;
  }
  if (Math.max(changedAt, purged[0]) > snapshot.time) {
    yield `${collection.name} has changed after the last commit.`;
  }
}

function flawInTimes(
  snapshot: Snapshot,
  collection: Collection,
  { key, start, end }: Version,
): string | undefined {
  const last = end === LIVE ? start : end;
  if (start === 0 || start >= end || last > snapshot.stateOf(collection).changedAt) {
    return "has an impossible time";
  }
  return end !== LIVE && (startAsOf(snapshot, collection, key, end) ?? end) < end
    ? "overlaps a later version"
    : undefined;
}

/** When the version began that a document had at a time. */
function startAsOf(
  snapshot: Snapshot,
  { primary }: Collection,
  id: string,
  at: number,
): number | undefined {
  const { tables, transaction } = contextOf(snapshot);
  const key = primary.prefix + id;
  const value = valueAsOf(
    getRecord(snapshot, "documents", key),
    tables.history,
    key,
    at,
    transaction,
  );
  return value && startTimeOf(value);
}

function* checkLog(
  snapshot: Snapshot,
  collection: Collection,
  stored: VersionCounts,
): Iterable<string> {
  const { name, primary } = collection;
  const { changedAt, purged } = snapshot.stateOf(collection);
  const first = logKey(collection, purged) + MAX_KEY;
  const logged = { ended: 0, begun: 0 };
  for (const { key, value } of scanTable(snapshot, "changes", primary.prefix)) {
    const position = changePositionOf(key);
    const id = value.toString("latin1");
    const [time] = position;
    const inPlace =
      position.every(Number.isSafeInteger) && logKey(collection, position) === primary.prefix + key;
    if (!inPlace || primary.prefix + key < first || time > changedAt || !isIdKey(id)) {
      yield `The log of ${name} has a change that no commit made, or that was purged.`;
      continue;
    }
    if (versionEnding(snapshot, collection, id, time)) logged.ended++;
    if (time > purged[0] && startAsOf(snapshot, collection, id, time) === time) logged.begun++;
  }
  if (logged.ended !== stored.ended) {
    yield `The past versions of ${name} number ${stored.ended}, but its log accounts for ${logged.ended}.`;
  }
  if (logged.begun !== stored.begun) {
    yield `The recent writes to ${name} number ${stored.begun}, but its log accounts for ${logged.begun}.`;
  }
}
