/** Compares a collection's columns with its documents, in every state that can be read. It holds one segment at a time. */

import { type Collection, TS } from "../../model/model.js";
import { quote, SortieError } from "../../values/errors.js";
import { integerKey, type Key, keyEnd } from "../../values/keys.js";
import { UNICODE_VERSION } from "../../values/text.js";
import { ColumnCache } from "../columns/cache.js";
import type { Column } from "../columns/column.js";
import type { Cell } from "../columns/column-builder.js";
import { LIVE } from "../columns/lifetimes.js";
import type { Manifest } from "../columns/manifest.js";
import { damagedColumn, manifestKey, REINDEX, readObject, tailPrefix } from "../columns/records.js";
import { CachedSegment, StoredSegment } from "../columns/segment.js";
import { cellsOf, countKeysNotIn, readTailChange, Tail } from "../columns/tail.js";
import { contextOf } from "../mvcc/context.js";
import type { Snapshot } from "../mvcc/snapshot.js";
import { scanTable } from "../mvcc/table-scan.js";
import { describeVersion, documentVersions } from "../mvcc/versions.js";
import { checksumError } from "./checksums.js";

const CACHE_SIZE = 2 ** 25;

export function* checkColumns(snapshot: Snapshot, collection: Collection): Iterable<string> {
  try {
    for (const flaw of flawsOf(snapshot, collection)) yield `${flaw} ${REINDEX}`;
  } catch (error) {
    if (!(error instanceof SortieError)) throw error;
    yield error.message;
  }
}

/** A row of a segment or of the tail. Its first cell is the key of its id. */
interface RowVersion {
  readonly cells: readonly Cell[];
  readonly start: number;
  readonly end: number;
}

function* flawsOf(snapshot: Snapshot, collection: Collection): Iterable<string> {
  // Nothing is taken from this process's cache, which may be older than the damage.
  const context = contextOf(snapshot);
  const manifest = readObject<Manifest>(context, manifestKey(collection));
  if (!manifest) throw damagedColumn(collection);
  const cache = new ColumnCache(CACHE_SIZE);
  const segments = manifest.segments.map(
    (info) =>
      new StoredSegment(context, collection, info, new CachedSegment(cache, collection, info)),
  );
  const { tail: changes, changedAt, purged } = snapshot.stateOf(collection);
  const tail = new Tail();
  const tailCells: (readonly Cell[])[] = [];
  for (let at = 0; at < changes; at++) {
    const change = readTailChange(context, collection, at);
    tail.add(change);
    if (change.cells) tailCells.push(change.cells);
  }
  tail.resolve(segments);
  const tailRows = tailCells.map((cells, row) => ({
    cells,
    start: tail.starts[row] ?? 0,
    end: tail.ends[row] ?? 0,
  }));

  // If each row agrees with its document, and rows last as long in all as versions do, none is missing.
  const lifetime = ({ start, end }: Pick<RowVersion, "start" | "end">): bigint =>
    BigInt(Math.max(0, Math.min(end, changedAt + 1) - Math.max(start, purged[0])));
  let unaccounted = 0n;
  for (const version of documentVersions(snapshot, collection)) unaccounted += lifetime(version);
  for (const at of [...segments.keys(), segments.length]) {
    const segment = segments[at];
    for (const row of segment ? rowsOf(segment, manifest, tail.storedEnds[at] ?? []) : tailRows) {
      unaccounted -= lifetime(row);
      yield* compareRow(snapshot, collection, manifest, row);
    }
  }
  if (unaccounted !== 0n) {
    yield `The columns of ${collection.name} do not have one row for each version.`;
  }
  yield* checkRecords(snapshot, collection, segments);
}

/** A column that the segment lacks leaves a hole in the cells. */
function rowsOf(
  segment: StoredSegment,
  { columns }: Manifest,
  tailEnds: readonly number[],
): RowVersion[] {
  const { collection, info } = segment;
  const rows = Array.from(segment.startTimes(), (start) => ({
    cells: [] as Cell[],
    start,
    end: LIVE,
  }));
  const ends = [...segment.ends(), ...tailEnds];
  for (let at = 0; at < ends.length; at += 2) {
    Object.assign(rows[ends[at] ?? 0] ?? {}, { end: ends[at + 1] });
  }
  for (const [at, { number }] of columns.entries()) {
    const path = collection.columns[at];
    if (!path || !info.columns.includes(number)) continue;
    const keys = keysByRow(segment.column(number, path.name), info.rows, path.many);
    if (!keys) throw damagedColumn(collection, path.name);
    rows.forEach(({ cells }, row) => {
      cells[at] = path.many ? (keys[row] ?? []) : (keys[row]?.[0] ?? "");
    });
  }
  return rows;
}

/** Undefined unless the keys ascend, and the codes and the postings say the same. */
function keysByRow(column: Column, rows: number, isList: boolean): Key[][] | undefined {
  const keys = Array.from({ length: rows }, (): Key[] => []);
  for (let code = 0, previous = ""; code < column.size; code++) {
    const key = column.key(code);
    if (key <= previous || column.lowerBound(key) !== code) return undefined;
    for (const row of column.rowsOf(code, code + 1)) {
      if (!keys[row]?.push(key) || (!isList && column.codes[row] !== code)) return undefined;
    }
    previous = key;
  }
  return keys;
}

/** A row must agree with its document in the first and the last state that it serves. */
function* compareRow(
  snapshot: Snapshot,
  collection: Collection,
  manifest: Manifest,
  row: RowVersion,
): Iterable<string> {
  // Under another version of Unicode, this process makes other keys.
  if (snapshot.model.layout.unicode !== UNICODE_VERSION) return;
  const { changedAt, purged } = snapshot.stateOf(collection);
  const id = String(row.cells[0]);
  const first = Math.max(row.start, purged[0]);
  const name = (): string => describeVersion(collection, id, row.end);
  for (
    let time = Math.min(row.end - 1, changedAt);
    time >= first;
    time = time > first ? first : -1
  ) {
    const document = snapshot.asOf(time).document(collection, id);
    if (!document) return yield `The columns of ${collection.name} have a stray row for ${name()}.`;
    for (const [at, cell] of cellsOf(collection, id, document).entries()) {
      const [own = [], readyAt] = [row.cells[at], manifest.columns[at]?.readyAt ?? LIVE];
      if (readyAt > time || countKeysNotIn(cell, own) + countKeysNotIn(own, cell) === 0) continue;
      return yield `The column ${quote(collection.columns[at]?.name)} of ${collection.name} is wrong about ${name()}.`;
    }
    if (Number(document[TS]) <= first) return;
  }
}

/** Every record is whole, and belongs to the manifest, the tail or a segment. */
function* checkRecords(
  snapshot: Snapshot,
  collection: Collection,
  segments: readonly StoredSegment[],
): Iterable<string> {
  const { prefix } = collection.primary;
  const owners = new Set([
    manifestKey(collection),
    tailPrefix(collection),
    ...segments.map(({ cached }) => cached.prefix),
  ]);
  const tailEnd = tailPrefix(collection) + integerKey(snapshot.stateOf(collection).tail);
  for (const { key, value } of scanTable(snapshot, "columns", prefix)) {
    const owner = prefix + key.slice(0, keyEnd(key, 0));
    const isStray =
      !owners.has(owner) || (owner === tailPrefix(collection) && prefix + key >= tailEnd);
    const flaw = checksumError(snapshot.model, "columns", prefix + key, value);
    if (flaw || isStray) {
      return yield flaw ?? `The columns of ${collection.name} have a record that nothing owns.`;
    }
  }
}
