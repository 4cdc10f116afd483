/**
 * Upgrades format 1 to format 2: each document gains a checksum, the B-trees of plain indexes are
 * dropped, and columns are built. Ids, times and the change log stay as they are, so every cursor
 * stays valid.
 *
 * There are two phases: each record is converted, and then `finishUpgrade` does the rest. Opening a
 * database runs both in place, and a restore converts the records as it loads them.
 */
import type { Model } from "../../model/model.js";
import { unavailable } from "../../values/errors.js";
import { type Key, keyEnd } from "../../values/keys.js";
import type { SegmentSets } from "../columns/segment-sets.js";
import { Cost } from "../cost.js";
import { FORMAT, formatOf } from "../folder.js";
import { Appender } from "../lmdb/appender.js";
import { withChecksum } from "../lmdb/checksum.js";
import type { TableName, Tables } from "../lmdb/tables.js";
import { rebuildColumns } from "../maintenance/rebuild.js";
import { CATALOG_KEY, catalogDigest, NO_MODEL, readCatalog } from "../mvcc/catalog.js";
import { Commit } from "../mvcc/commit.js";
import { splitHistoryKey } from "../mvcc/history.js";
import { NO_COLUMNS, parseState, STATE_KEY, type State } from "../mvcc/state.js";
import type { OnProgress } from "../progress.js";

/** The state's key in `meta` in format 1. */
const OLD_STATE_KEY = "state";
const RECORDS_BETWEEN_REPORTS = 10_000;

/** Reads the state and the model of a database in format 1. */
function readOldMeta({ meta }: Tables): { state: State; model: Model } {
  const state = parseState(meta.get(OLD_STATE_KEY) ?? "");
  const catalog = meta.get(CATALOG_KEY) ?? "";
  if (state?.catalog === "") return { state, model: NO_MODEL };
  if (state?.catalog === catalogDigest(catalog)) return { state, model: readCatalog(catalog) };
  throw unavailable(
    `The database has lost its ${state ? "catalog" : "state"}. Restore a backup into a new folder.`,
  );
}

/** Returns a record's value in the new format, or undefined to drop it. The key is whole. */
export type RecordUpgrade = (table: TableName, key: Key, value: Buffer) => Buffer | undefined;

/** Returns the upgrade of this database's records. `tables.meta` must still be in format 1. */
export function recordUpgradeOf(tables: Tables): RecordUpgrade {
  const { collections } = readOldMeta(tables).model;
  const btrees = collections.flatMap(({ indexes }) => indexes.filter(({ isBTree }) => isBTree));
  const btreePrefixes = new Set(btrees.map(({ prefix }) => prefix));
  const documentPrefixes = new Set(collections.map(({ primary }) => primary.prefix));
  return (table, key, value) => {
    const prefix = key.slice(0, keyEnd(key, 0));
    if (table === "changes" || btreePrefixes.has(prefix)) return value;
    if (!documentPrefixes.has(prefix)) return undefined;
    const rest = key.slice(prefix.length);
    const id = table === "history" ? splitHistoryKey(rest).key : rest;
    return withChecksum(id, value);
  };
}

/**
 * Upgrades a database in one transaction, so a crash or a full disk leaves it as it was. It does
 * nothing if another process has upgraded it first. Each table is emptied and then refilled from a
 * read transaction on its old contents, because values that grew in place would split every page.
 */
export function upgradeInPlace(
  tables: Tables,
  folder: string,
  segmentSets: SegmentSets,
  onProgress?: OnProgress,
): void {
  const { root, withPrefix } = tables;
  root.transactionSync(() => {
    if (formatOf(tables) === FORMAT) return;
    const upgrade = recordUpgradeOf(tables);
    root.resetReadTxn();
    const transaction = root.useReadTransaction();
    try {
      for (const name of ["documents", "entries", "history"] as const) {
        const step = `Upgrading the ${name} to format ${FORMAT}`;
        const total = withPrefix[name].getKeysCount({ start: "\0" });
        const appender = new Appender(tables[name]);
        let done = 0;
        tables[name].clearSync();
        for (const { key, value } of withPrefix[name].getRange({ start: "\0", transaction })) {
          const upgraded = upgrade(name, key, value);
          if (upgraded) appender.putSync(key, upgraded);
          const isReportDue = done % RECORDS_BETWEEN_REPORTS === 0;
          done++;
          if (isReportDue) onProgress?.({ step, fraction: done / total });
        }
      }
    } finally {
      transaction.done();
    }
    finishUpgrade(tables, folder, segmentSets, onProgress);
  });
}

/** Builds the columns from upgraded records, and rewrites `meta`. It needs a write transaction. */
export function finishUpgrade(
  tables: Tables,
  folder: string,
  segmentSets: SegmentSets,
  onProgress?: OnProgress,
): void {
  const { state, model } = readOldMeta(tables);
  const indexes = model.collections.flatMap((collection) => collection.indexes);
  for (const number of Object.keys(state.indexes).map(Number)) {
    const isBTree = indexes.some((index) => index.number === number && index.isBTree);
    if (!isBTree) delete state.indexes[number];
  }
  for (const collectionState of Object.values(state.collections)) {
    Object.assign(collectionState, NO_COLUMNS);
  }

  const context = {
    tables,
    model,
    state,
    cost: new Cost(),
    segmentSets,
    writers: new Map(),
    released: false,
  };
  const commit = new Commit(context, state.time, folder);
  for (const collection of model.collections) rebuildColumns(commit, collection, onProgress);
  tables.meta.removeSync(OLD_STATE_KEY);
  tables.meta.putSync(STATE_KEY, JSON.stringify(state));
  tables.meta.putSync("format", String(FORMAT));
}
