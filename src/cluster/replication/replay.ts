/** Applies entries. Every node does, the writer too, through the same calls: so all number their changes alike. */
import { buildStep } from "../../storage/maintenance/build-index.js";
import { readCatalog, writeCatalog } from "../../storage/mvcc/catalog.js";
import { Commit } from "../../storage/mvcc/commit.js";
import { decodeDocument } from "../../storage/mvcc/records.js";
import { rememberSchema } from "../../storage/replication/former-schemas.js";
import { idKey } from "../../values/keys.js";
import { type LogEntry, positionAfter } from "../log/entry.js";
import { type LogRecord, recordsIn } from "../log/records.js";
import { divergedError, requirePosition } from "../membership.js";

type Records = Iterator<LogRecord, undefined>;

/**
 * Applies an entry and stores the position after it, both within the LMDB transaction of `outer`.
 * It does nothing if another process has been there first.
 */
export function replay(
  outer: Commit,
  folder: string,
  entry: LogEntry,
  parts: Iterable<Buffer> = [entry.body],
): void {
  const own = requirePosition(outer.state, folder);
  if (own.position >= entry.end) return;
  if (own.entry !== entry.previous) throw divergedError(folder);
  const records = recordsIn(parts);
  for (const [kind, time] of records) {
    if (kind !== "begin")
      throw new Error(`A commit of the log starts with a record of kind ${kind}.`);
    const commit = new Commit({ ...outer.snapshot.context, released: false }, time, folder);
    replayUntilEnd(commit, records);
    // The next commit must find the model that this one left.
    outer.snapshot = commit.snapshot;
  }
  outer.state.cluster = positionAfter(own, entry);
}

function replayUntilEnd(commit: Commit, records: Records): void {
  for (let record = records.next().value; record; record = records.next().value) {
    switch (record[0]) {
      case "put":
        put(commit, record);
        break;
      case "catalog":
        rememberSchema(commit);
        writeCatalog(commit, readCatalog(record[1]));
        break;
      case "bulk":
        commit.bulkLoad(() => replayUntilEnd(commit, records));
        // An import leaves every index ready.
        while (buildStep(commit, 50_000));
        break;
      case "end":
        [, commit.state.time, commit.state.lastId] = record;
        return;
      default:
        throw new Error(`A commit of the log holds a record of kind ${record[0]}.`);
    }
  }
  throw new Error("An entry of the log ends within a commit.");
}

function put(commit: Commit, [, number, id, bytes]: Extract<LogRecord, { 0: "put" }>): void {
  const collection = commit.model.collections.find((collection) => collection.number === number);
  if (!collection)
    throw new Error(`The log writes to collection ${number}, which the catalog lacks.`);
  commit.change(collection, id, bytes ? decodeDocument(collection, idKey(id), bytes) : undefined);
}
