/** Builds new indexes, a bounded step at a time. Progress is stored with each, so a crash loses one step at most. */

import { type Collection, type Index, TS } from "../../model/model.js";
import { keysAt } from "../../model/paths.js";
import { PAUSE, runToEnd } from "../../runtime/tasks.js";
import { type Key, MAX_KEY } from "../../values/keys.js";
import { UNICODE_VERSION } from "../../values/text.js";
import { entriesOf } from "../btree/entries.js";
import { ColumnBuilder } from "../columns/column-builder.js";
import { ID_COLUMN, type Manifest, missingColumns, newToken } from "../columns/manifest.js";
import type { ColumnRecord } from "../columns/records.js";
import type { StoredSegment } from "../columns/segment.js";
import { columnRecords } from "../columns/segment-builder.js";
import type { Commit } from "../mvcc/commit.js";
import { contextOf, storedColumnsOf, syncColumns } from "../mvcc/context.js";
import { encodeTime } from "../mvcc/records.js";
import type { Snapshot } from "../mvcc/snapshot.js";
import { columnInstaller, type MaintenanceJob } from "./job.js";

/** The documents that a column's build reads in one step. */
const DOCUMENTS_IN_A_STEP = 512;

export interface IndexBuild {
  readonly collection: Collection;
  readonly index: Index;
  readonly done: number;
  readonly total: number;
}

/** The indexes whose columns or B-tree are unfinished. */
export function pendingBuilds(snapshot: Snapshot): IndexBuild[] {
  return snapshot.model.collections.flatMap((collection) => {
    const { manifest } = storedColumnsOf(snapshot, collection);
    const total = snapshot.stateOf(collection).count;
    const unfinished = collection.columns.filter((_, at) => manifest.columns[at]?.readyAt === null);
    const left = manifest.segments
      .filter((segment) => missingColumns(manifest, segment).length > 0)
      .reduce((rows, segment) => rows + segment.rows - segment.ended, 0);
    return collection.indexes.flatMap((index) => {
      const state = contextOf(snapshot).state.indexes[index.number];
      if (state && "after" in state) return { collection, index, done: state.done, total };
      const waits = index.parts.some((part) => unfinished.some(({ name }) => name === part.name));
      return waits ? { collection, index, done: Math.max(0, total - left), total } : [];
    });
  });
}

/** The work that gives one segment the columns that it lacks, if there is such a segment. */
export function nextColumnBuild(snapshot: Snapshot): MaintenanceJob | undefined {
  // Under another version of Unicode, this process would make other keys.
  if (snapshot.model.layout.unicode !== UNICODE_VERSION) return undefined;
  for (const collection of snapshot.model.collections) {
    const { manifest, segments } = storedColumnsOf(snapshot, collection);
    const segment = segments.find(({ info }) => missingColumns(manifest, info).length > 0);
    if (segment) return buildColumns(snapshot, manifest, segment);
  }
  return undefined;
}

/**
 * Reads each row's document as it is now. That is right for every row that is still live when the column
 * becomes ready: since the schema changed, each change of the field has ended its document's row.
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
    if (row % DOCUMENTS_IN_A_STEP === 0) yield PAUSE;
  }
  const built: { number: number; bytes: number; records: ColumnRecord[] }[] = [];
  for (const { number, path, builder } of builds) {
    yield PAUSE;
    const records = columnRecords(
      segment.cached.prefix,
      number,
      builder.build(info.rows, path.many),
    );
    built.push({ number, bytes: builder.bytes(), records });
  }

  return columnInstaller(collection, (writer) => {
    const current = writer.manifest;
    const segments = current.segments.map((own) => {
      const wanted =
        own.id === info.id ? missingColumns(current, own).map(({ number }) => number) : [];
      const added = built.filter(({ number }) => wanted.includes(number));
      if (added.length === 0) return own;
      const columns = [...own.columns, ...added.map(({ number }) => number)];
      const bytes = added.reduce((sum, column) => sum + column.bytes, own.bytes);
      const records = added.flatMap((column) => column.records);
      return writer.store({ info: { ...own, columns, revision: newToken(), bytes }, records });
    });
    writer.setManifest({ ...current, segments });
  });
}

/** Adds up to `limit` documents to one unfinished B-tree. False if there is none. */
export function buildBTreeStep(commit: Commit, limit: number): boolean {
  const { snapshot } = commit;
  const { state } = contextOf(commit);
  for (const collection of snapshot.model.collections) {
    for (const index of collection.indexes) {
      const progress = state.indexes[index.number];
      if (!progress || !("after" in progress)) continue;
      const { after, done } = progress;
      const ids = snapshot.entries(
        collection,
        collection.primary,
        { low: after && after + MAX_KEY, high: MAX_KEY },
        limit,
      );
      putEntries(commit, collection, index, ids);
      const last = ids[limit - 1];
      const { changedAt } = snapshot.stateOf(collection);
      state.indexes[index.number] =
        last === undefined ? { readyAt: changedAt } : { after: last, done: done + limit };
      return true;
    }
  }
  return false;
}

function putEntries(
  { snapshot }: Commit,
  collection: Collection,
  index: Index,
  ids: readonly Key[],
): void {
  const { tables } = contextOf(snapshot);
  const entries = ids.flatMap((id) => {
    const document = snapshot.document(collection, id) ?? [];
    return entriesOf(index, id, document).map((key) => ({
      key: index.prefix + key,
      time: Number(document[TS]),
    }));
  });
  for (const { key, time } of entries.sort((a, b) => (a.key < b.key ? -1 : 1))) {
    tables.entries.putSync(key, encodeTime(time));
  }
}

/** Does one step of any unfinished index within the commit: a segment, or `limit` documents of a B-tree. False if none is left. */
export function buildStep(commit: Commit, limit: number): boolean {
  syncColumns(commit);
  const job = nextColumnBuild(commit.snapshot);
  if (!job) return buildBTreeStep(commit, limit);
  runToEnd(job)(commit);
  return true;
}

/** The documents that `finishBuilds` adds to a B-tree in one sorted batch. */
const BULK_STEP = 50_000;

/** Makes every index ready within the commit. */
export function finishBuilds(commit: Commit): void {
  let isUnfinished = true;
  while (isUnfinished) isUnfinished = buildStep(commit, BULK_STEP);
}
