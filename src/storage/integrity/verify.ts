/**
 * Finds corruption: anything that no sequence of commits could have stored. Documents, B-trees,
 * columns, the change log and the state are redundant, so each is checked against the others, in
 * past states as well as the present. The tables are streamed, a batch of records at a time.
 */
import type { Collection, Document } from "../../model/model.js";
import { integerKey, integerOfKey, type Key, MAX_KEY } from "../../values/keys.js";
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

/** A further check of each live document, which yields a sentence for each finding. */
export type Inspector = (collection: Collection, document: Document) => Iterable<string>;

/** Counts of a collection's stored versions. The change log must account for the first two. */
interface VersionCounts {
  /** The versions that are in history. */
  ended: number;
  /** The versions that started after the last purged commit. */
  begun: number;
  /** The versions that have impossible times, or cannot be decoded into a valid document. */
  unreadable: number;
}

/** Yields a sentence for each finding. It works lazily, so the caller can stop at any point. */
export function* findCorruption(snapshot: Snapshot, inspect: Inspector): Iterable<string> {
  yield* checkPrefixes(snapshot);
  for (const collection of snapshot.model.collections) {
    const counts = yield* checkDocuments(snapshot, collection, inspect);
    yield* checkLog(snapshot, collection, counts);
    // Columns are compared with documents, so those must be readable.
    if (counts.unreadable === 0) yield* checkColumns(snapshot, collection);
  }
}

/**
 * Checks that the state has every collection and B-tree of the catalog, and that every stored key
 * belongs to one of them, or to one that is being dropped.
 */
function* checkPrefixes(snapshot: Snapshot): Iterable<string> {
  const { model, state } = contextOf(snapshot);
  const collections = model.collections.map(({ number }) => number);
  const declared = model.collections.flatMap((collection) => collection.indexes);
  // Under another version of Unicode, a stored index of text is not among the declared ones.
  const isBTree = (number: number): boolean =>
    declared.find((index) => index.number === number)?.isBTree ?? number in state.indexes;
  const indexes = model.layout.indexes.map(({ number }) => number).filter(isBTree);
  for (const number of [...collections, ...indexes]) {
    const tracked = state.collections[number] ?? state.indexes[number];
    if (!tracked || state.dropped.includes(number)) {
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
    const expected = new Set([...owners[name], ...state.dropped].map(integerKey));
    for (const prefix of scanPrefixes(snapshot, name)) {
      if (expected.has(prefix)) continue;
      const number = integerOfKey(prefix);
      yield `The table ${name} has keys under the number ${number}, which nothing has.`;
    }
  }
}

/** Checks every version of a collection's documents, and its B-trees. Returns what it counted. */
function* checkDocuments(
  snapshot: Snapshot,
  collection: Collection,
  inspect: Inspector,
): Generator<string, VersionCounts> {
  const { count, changedAt, purged } = snapshot.stateOf(collection);
  const entryChecks = collection.indexes.flatMap(
    (index) => EntryCheck.of(snapshot, collection, index) ?? [],
  );
  const counts = { ended: 0, begun: 0, unreadable: 0 };
  let live = 0;
  for (const version of documentVersions(snapshot, collection)) {
    if (version.end === LIVE) live++;
    else counts.ended++;
    if (version.start > purged[0]) counts.begun++;
    const document =
      lifetimeError(snapshot, collection, version) ?? readVersion(collection, version);
    if (typeof document === "string") {
      counts.unreadable++;
      yield `${describeVersion(collection, version.key, version.end)} ${document}.`;
      continue;
    }
    for (const check of entryChecks) yield* check.checkEntriesOf(version, document);
    if (version.end === LIVE) yield* inspect(collection, document);
  }
  for (const check of entryChecks) yield* check.findStrays();
  if (live !== count) {
    yield `The count of ${collection.name} is ${count}, but its documents number ${live}.`;
  }
  if (Math.max(changedAt, purged[0]) > snapshot.time) {
    yield `${collection.name} has changed after the last commit.`;
  }
  return counts;
}

/** Returns a phrase that says what is wrong with a version's start or end, if anything is. */
function lifetimeError(
  snapshot: Snapshot,
  collection: Collection,
  { key, start, end }: Version,
): string | undefined {
  const lastChange = end === LIVE ? start : end;
  if (start === 0 || start >= end || lastChange > snapshot.stateOf(collection).changedAt) {
    return "has an impossible time";
  }
  if (end === LIVE) return undefined;
  const nextStart = startAsOf(snapshot, collection, key, end);
  return nextStart !== undefined && nextStart < end ? "overlaps a later version" : undefined;
}

/** Returns the start of the document's version that was visible at `time`, if there is one. */
function startAsOf(
  snapshot: Snapshot,
  { primary }: Collection,
  id: Key,
  time: number,
): number | undefined {
  const { tables, transaction } = contextOf(snapshot);
  const key = primary.prefix + id;
  const live = getRecord(snapshot, "documents", key);
  const value = valueAsOf(live, tables.history, key, time, transaction);
  return value && startTimeOf(value);
}

/** Checks that each logged change is well formed, and that the log accounts for each version. */
function* checkLog(
  snapshot: Snapshot,
  collection: Collection,
  stored: VersionCounts,
): Iterable<string> {
  const { name, primary } = collection;
  const { changedAt, purged } = snapshot.stateOf(collection);
  const firstUnpurged = logKey(collection, purged) + MAX_KEY;
  const logged = { ended: 0, begun: 0 };
  for (const { key, value } of scanTable(snapshot, "changes", primary.prefix)) {
    const position = changePositionOf(key);
    const id = value.toString("latin1");
    const [time] = position;
    const wholeKey = primary.prefix + key;
    const isWellFormed =
      position.every(Number.isSafeInteger) && logKey(collection, position) === wholeKey;
    if (!isWellFormed || wholeKey < firstUnpurged || time > changedAt || !isIdKey(id)) {
      yield `The log of ${name} has a change that no commit made, or that was purged.`;
      continue;
    }
    if (versionEnding(snapshot, collection, id, time)) logged.ended++;
    if (time > purged[0] && startAsOf(snapshot, collection, id, time) === time) logged.begun++;
  }
  if (logged.ended !== stored.ended) {
    yield `The past versions of ${name} number ${stored.ended}, ` +
      `but its log accounts for ${logged.ended}.`;
  }
  if (logged.begun !== stored.begun) {
    yield `The recent writes to ${name} number ${stored.begun}, ` +
      `but its log accounts for ${logged.begun}.`;
  }
}
