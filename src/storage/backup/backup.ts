/**
 * Online backup and restore. A backup is logical: it holds every record of one snapshot, and none
 * of LMDB's pages. So it is consistent while writes go on, and restores compactly on any machine.
 * archive.ts has the file's format.
 */
import { existsSync } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import { join } from "node:path";
import { createAtomically } from "../../runtime/atomic-file.js";
import { messageOf, refuse, SortieError, unavailable } from "../../values/errors.js";
import { DEFAULT_SIZES } from "../columns/manifest.js";
import { SegmentSets } from "../columns/segment-sets.js";
import {
  DATA_FILE,
  FORMAT,
  formatOf,
  installDataFile,
  makeDataFile,
  requireEmptyFolder,
} from "../folder.js";
import { checksumError } from "../integrity/checksums.js";
import { TABLE_NAMES, type Tables } from "../lmdb/tables.js";
import { openContextOf } from "../mvcc/context.js";
import type { Snapshot } from "../mvcc/snapshot.js";
import { scanTable } from "../mvcc/table-scan.js";
import type { OnProgress } from "../progress.js";
import type { Store } from "../store.js";
import { type ArchivedRecord, readArchive, writeArchive } from "./archive.js";
import { finishUpgrade, type RecordUpgrade, recordUpgradeOf } from "./upgrade.js";

/** The numbers of the tables in an archive: `meta`, and then the others as in `TABLE_NAMES`. */
const META_TABLE = 0;
const FIRST_DATA_TABLE = 1;

/**
 * Writes the latest state, with its history, to a new file. Resolves to that state's time once the
 * file is on disk. It yields to the event loop between blocks, and fails on a corrupt record.
 */
export async function backUp(store: Store, file: string): Promise<number> {
  const refuseExisting = (): never =>
    refuse(`${file} exists already. Name a new file, or remove that one first.`);
  if (existsSync(file)) refuseExisting();
  const snapshot = store.snapshot();
  try {
    const created = await createAtomically(file, (draft) =>
      withFile(draft, "w", (handle) => writeArchive(handle, allRecords(snapshot))),
    );
    if (!created) refuseExisting();
    return snapshot.time;
  } catch (error) {
    throw asSortieError(error, `${file} could not be written`, "Make room, or name another place.");
  } finally {
    snapshot.release();
  }
}

/**
 * Creates a database from a backup, in a new or empty folder, and upgrades it if it has an older
 * format. If the backup is truncated or corrupt, no database is created.
 */
export async function restore(file: string, folder: string, onUpgrade?: OnProgress): Promise<void> {
  const refuseExisting = (): never =>
    refuse(`${folder} holds a database already. Restore into a new folder.`);
  try {
    if (!existsSync(file)) {
      refuse(`There is no file ${file}. Name one that the backup command wrote.`);
    }
    if (existsSync(join(folder, DATA_FILE))) refuseExisting();
    requireEmptyFolder(folder);
    const fill = (tables: Tables): Promise<void> =>
      withFile(file, "r", async (handle) => {
        for await (const records of readArchive(handle, file)) {
          tables.root.transactionSync(() => loadRecords(tables, records));
        }
        if (formatOf(tables) < FORMAT) {
          const segmentSets = new SegmentSets(0, DEFAULT_SIZES);
          tables.root.transactionSync(() => finishUpgrade(tables, folder, segmentSets, onUpgrade));
        }
      });
    const installed = await installDataFile(folder, (draft) => makeDataFile(draft, fill));
    if (!installed) refuseExisting();
  } catch (error) {
    const failure = `${file} could not be restored into ${folder}`;
    throw asSortieError(error, failure, "Check both paths, and that there is room.");
  }
}

/** Yields every record in the order of table and key, and throws at one that fails its checksum. */
function* allRecords(snapshot: Snapshot): Iterable<ArchivedRecord> {
  const { tables, transaction } = openContextOf(snapshot);
  // The range is copied so that no cursor is open while this yields.
  const metaRecords = [...tables.meta.getRange({ transaction })];
  for (const { key, value } of metaRecords) {
    yield { table: META_TABLE, key, value: Buffer.from(value) };
  }
  for (const [at, name] of TABLE_NAMES.entries()) {
    for (const { key, value } of scanTable(snapshot, name)) {
      const corruption = checksumError(snapshot.model, name, key, value);
      if (corruption) {
        throw unavailable(
          `${corruption} No backup was written. Run sortiedb check, which says how to mend it.`,
        );
      }
      yield { table: FIRST_DATA_TABLE + at, key, value };
    }
  }
}

const NO_UPGRADE: RecordUpgrade = (_table, _key, value) => value;

/** Stores one block. An archive starts with `meta`, which tells the format of the rest. */
function loadRecords(tables: Tables, records: Iterable<ArchivedRecord>): void {
  let upgrade: RecordUpgrade | undefined;
  for (const { table, key, value } of records) {
    const name = TABLE_NAMES[table - FIRST_DATA_TABLE];
    if (!name) {
      tables.meta.putSync(key, value.toString());
      continue;
    }
    upgrade ??= formatOf(tables) < FORMAT ? recordUpgradeOf(tables) : NO_UPGRADE;
    const upgraded = upgrade(name, key, value);
    if (!upgraded) continue;
    // lmdb's declarations leave out that an append returns false unless its key is the highest.
    const appended: unknown = tables[name].putSync(key, upgraded, { append: true });
    if (!appended) throw new Error("its keys are out of order");
  }
}

async function withFile(
  path: string,
  flags: string,
  work: (file: FileHandle) => Promise<void>,
): Promise<void> {
  const file = await open(path, flags);
  try {
    await work(file);
  } finally {
    await file.close();
  }
}

function asSortieError(error: unknown, failure: string, remedy: string): SortieError {
  if (error instanceof SortieError) return error;
  return unavailable(`${failure}: ${messageOf(error)}. ${remedy}`, error);
}
