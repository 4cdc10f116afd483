/** Makes a collection's columns anew from its documents and their history. It reads nothing of the old ones. */

import { keySignatureOf } from "../../model/indexes.js";
import type { Collection } from "../../model/model.js";
import { runToEnd } from "../../runtime/tasks.js";
import type { Lifetimes } from "../columns/lifetimes.js";
import { ID_COLUMN, type SegmentInfo } from "../columns/manifest.js";
import { removeRecords } from "../columns/records.js";
import { draftsIn, SegmentBuilder } from "../columns/segment-builder.js";
import { bytesOf, cellsOf } from "../columns/tail.js";
import type { Commit } from "../mvcc/commit.js";
import { columnWriterOf, contextOf, writableStateOf } from "../mvcc/context.js";
import { unpackDocument } from "../mvcc/records.js";
import { NO_COLUMNS } from "../mvcc/state.js";
import { liveVersions, pastVersions } from "../mvcc/versions.js";
import type { OnProgress } from "../progress.js";

/** Every column serves every state afterwards. It holds one segment in memory at a time. */
export function rebuildColumns(
  commit: Commit,
  collection: Collection,
  onProgress?: OnProgress,
): void {
  const { snapshot } = commit;
  const { tables } = contextOf(commit);
  const { prefix } = collection.primary;
  const { segmentRows, segmentBytes } = contextOf(snapshot).segmentSets.sizes;
  const state = Object.assign(writableStateOf(commit, collection), NO_COLUMNS);
  removeRecords(tables.whole.columns, prefix);

  const writer = columnWriterOf(commit, collection);
  const columns = collection.columns.map((path, at) => ({
    number: ID_COLUMN + at,
    part: keySignatureOf(path),
    readyAt: 0,
  }));
  const segments: SegmentInfo[] = [];
  const open = (): Lifetimes & { builder: SegmentBuilder; bytes: number } => ({
    builder: new SegmentBuilder(collection, columns),
    starts: [],
    ends: [],
    bytes: 0,
  });
  let rows = open();
  let done = 0;
  const write = (): void => {
    for (const draft of draftsIn(runToEnd(rows.builder.finish(rows)))) {
      segments.push(writer.store(draft));
    }
    done += rows.starts.length;
    rows = open();
    onProgress?.({ step: `Indexing ${collection.name}`, share: done / (state.count || 1) });
  };
  for (const versions of [
    liveVersions(snapshot, "documents", prefix),
    pastVersions(snapshot, prefix),
  ]) {
    for (const { key, value, start, end } of versions) {
      const cells = cellsOf(collection, key, unpackDocument(collection, key, value));
      rows.builder.add(rows.starts.length, cells);
      rows.starts.push(start);
      rows.ends.push(end);
      rows.bytes += bytesOf(cells);
      if (rows.starts.length === segmentRows || rows.bytes >= segmentBytes) write();
    }
    write();
  }
  writer.setManifest({ columns, nextColumn: ID_COLUMN + columns.length, segments });
}
