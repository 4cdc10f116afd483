/**
 * Online index builds. A new index is filled in bounded steps while reads and writes go on. Each
 * step commits its progress with its result, so a crash loses one step at most.
 *
 * A column is built one segment at a time, from a snapshot, and only installed under the write
 * lock. A B-tree is built under the lock, a batch of documents at a time in id order, and commits
 * maintain the entries of the documents that they change meanwhile. Neither is built for past
 * versions, so an index serves only the states from the end of its build on.
 */

import { hasCurrentUnicode } from "../../model/indexes.js";
import { type Collection, type Index, TS } from "../../model/model.js";
import { keysAt } from "../../model/paths.js";
import { PAUSE, runToEnd } from "../../runtime/tasks.js";
import { type Key, MAX_KEY } from "../../values/keys.js";
import { entriesOf } from "../btree/entries.js";
import { ColumnBuilder } from "../columns/column-builder.js";
import { ID_COLUMN, type Manifest, missingColumns, newToken } from "../columns/manifest.js";
import type { ColumnRecord } from "../columns/records.js";
import type { StoredSegment } from "../columns/segment.js";
import { columnRecords } from "../columns/segment-builder.js";
import type { ColumnWriter } from "../columns/writer.js";
import type { Commit } from "../mvcc/commit.js";
import { contextOf, storedColumnsOf, writeBufferedColumns } from "../mvcc/context.js";
import { encodeTime } from "../mvcc/records.js";
import type { Snapshot } from "../mvcc/snapshot.js";
import { columnInstaller, type MaintenanceJob } from "./job.js";

/** The documents that a column's build reads between two pauses. */
const DOCUMENTS_PER_PAUSE = 512;
/** The documents that `finishBuilds` adds to a B-tree in one sorted batch. */
const BULK_STEP = 50_000;

/** The progress of an unfinished index, in documents. */
export interface IndexBuild {
  readonly collection: Collection;
  readonly index: Index;
  readonly done: number;
  readonly total: number;
}

/** One column of one segment, ready to be stored. */
interface BuiltColumn {
  readonly number: number;
  /** The length of its rows' keys. */
  readonly bytes: number;
  readonly records: readonly ColumnRecord[];
}

/** Returns the indexes whose columns or B-tree are unfinished. */
export function pendingBuilds(snapshot: Snapshot): IndexBuild[] {
  return snapshot.model.collections.flatMap((collection) => pendingBuildsOf(snapshot, collection));
}

function pendingBuildsOf(snapshot: Snapshot, collection: Collection): IndexBuild[] {
  const { manifest } = storedColumnsOf(snapshot, collection);
  const total = snapshot.stateOf(collection).count;
  const unfinished = collection.columns
    .filter((_, slot) => manifest.columns[slot]?.readyAt === null)
    .map(({ name }) => name);
  const rowsLeft = manifest.segments
    .filter((segment) => missingColumns(manifest, segment).length > 0)
    .reduce((rows, segment) => rows + segment.rows - segment.ended, 0);

  const builds: IndexBuild[] = [];
  for (const index of collection.indexes) {
    const btree = contextOf(snapshot).state.indexes[index.number];
    if (btree && "after" in btree) {
      builds.push({ collection, index, done: btree.done, total });
    } else if (index.parts.some(({ name }) => unfinished.includes(name))) {
      builds.push({ collection, index, done: Math.max(0, total - rowsLeft), total });
    }
  }
  return builds;
}

/** Returns a job that gives one segment the columns that it lacks, or undefined if none does. */
export function nextColumnBuild(snapshot: Snapshot): MaintenanceJob | undefined {
  // Under another version of Unicode, this process would compute different keys.
  if (!hasCurrentUnicode(snapshot.model)) return undefined;
  for (const collection of snapshot.model.collections) {
    const { manifest, segments } = storedColumnsOf(snapshot, collection);
    const segment = segments.find(({ info }) => missingColumns(manifest, info).length > 0);
    if (segment) return buildColumns(snapshot, manifest, segment);
  }
  return undefined;
}

/**
 * Builds a segment's missing columns from the present version of each row's document. That is right
 * for every row that is still live when the column becomes ready, because since the schema changed,
 * any change to the field has ended its document's row.
 */
function* buildColumns(
  snapshot: Snapshot,
  manifest: Manifest,
  segment: StoredSegment,
): MaintenanceJob {
  const { collection, info } = segment;
  const builds = missingColumns(manifest, info).flatMap((column) => {
    const path = collection.columns[manifest.columns.indexOf(column)];
    return path ? { number: column.number, path, builder: new ColumnBuilder() } : [];
  });
  const ids = segment.column(ID_COLUMN, "id");
  for (let row = 0; row < info.rows; row++) {
    const document = snapshot.document(collection, ids.key(ids.codes[row] ?? 0)) ?? [];
    for (const { path, builder } of builds) builder.add(row, keysAt(document, path));
    if (row % DOCUMENTS_PER_PAUSE === 0) yield PAUSE;
  }
  const built: BuiltColumn[] = [];
  for (const { number, path, builder } of builds) {
    yield PAUSE;
    const column = builder.build(info.rows, path.many);
    const records = columnRecords(segment.cached.prefix, number, column);
    built.push({ number, bytes: builder.bytes(), records });
  }
  return columnInstaller(collection, (writer) => installColumns(writer, info.id, built));
}

/**
 * Stores those of the built columns that the segment still lacks. Since the job's snapshot, the
 * segment may have been merged away, or given its columns by another process.
 */
function installColumns(
  writer: ColumnWriter,
  segmentId: number,
  built: readonly BuiltColumn[],
): void {
  const { manifest } = writer;
  const segments = manifest.segments.map((info) => {
    if (info.id !== segmentId) return info;
    const missing = missingColumns(manifest, info).map(({ number }) => number);
    const added = built.filter(({ number }) => missing.includes(number));
    if (added.length === 0) return info;
    const columns = [...info.columns, ...added.map(({ number }) => number)];
    const bytes = added.reduce((sum, column) => sum + column.bytes, info.bytes);
    const records = added.flatMap((column) => column.records);
    return writer.store({ info: { ...info, columns, revision: newToken(), bytes }, records });
  });
  writer.setManifest({ ...manifest, segments });
}

/** Adds up to `limit` documents to one unfinished B-tree. Returns false if there is none. */
export function buildBTreeStep(commit: Commit, limit: number): boolean {
  const { snapshot } = commit;
  const { state } = contextOf(commit);
  for (const collection of snapshot.model.collections) {
    for (const index of collection.indexes) {
      const progress = state.indexes[index.number];
      if (!progress || !("after" in progress)) continue;
      const { after, done } = progress;
      const remaining = { low: after === "" ? "" : after + MAX_KEY, high: MAX_KEY };
      const ids = snapshot.entries(collection, collection.primary, remaining, limit);
      putEntries(snapshot, collection, index, ids);
      // A batch that is not full has reached the end of the collection.
      const last = ids[limit - 1];
      const { changedAt } = snapshot.stateOf(collection);
      state.indexes[index.number] =
        last === undefined ? { readyAt: changedAt } : { after: last, done: done + limit };
      return true;
    }
  }
  return false;
}

/** Writes the documents' entries in key order. Each has the start of its document's version. */
function putEntries(
  snapshot: Snapshot,
  collection: Collection,
  index: Index,
  ids: readonly Key[],
): void {
  const { tables } = contextOf(snapshot);
  const entries = ids.flatMap((id) => {
    const document = snapshot.document(collection, id) ?? [];
    const start = Number(document[TS]);
    return entriesOf(index, id, document).map((entry) => ({ key: index.prefix + entry, start }));
  });
  entries.sort((a, b) => (a.key < b.key ? -1 : 1));
  for (const { key, start } of entries) tables.entries.putSync(key, encodeTime(start));
}

/**
 * Does one step of any unfinished index within the commit: the columns of a segment, or else
 * `limit` documents of a B-tree. Returns false if there was nothing to do.
 */
export function buildStep(commit: Commit, limit: number): boolean {
  writeBufferedColumns(commit);
  const job = nextColumnBuild(commit.snapshot);
  if (!job) return buildBTreeStep(commit, limit);
  const install = runToEnd(job);
  install(commit);
  return true;
}

/** Makes every index ready within the commit. */
export function finishBuilds(commit: Commit): void {
  let isUnfinished = true;
  while (isUnfinished) isUnfinished = buildStep(commit, BULK_STEP);
}
