/** A backup holds every record of one snapshot, and none of LMDB's pages. So it restores compactly, on any machine. */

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

/** The other tables follow it, in the order of their names. */
const META = 0;

/**
 * Writes the latest state, with its history, to a new file. Resolves to that state's time once the file is on disk.
 * Writes go on meanwhile, and it gives way to the event loop between blocks.
 */
export async function backUp(store: Store, file: string): Promise<number> {
  const taken = (): never =>
    refuse(`${file} exists already. Name a new file, or remove that one first.`);
  if (existsSync(file)) taken();
  const snapshot = store.snapshot();
  try {
    const write = (draft: string): Promise<void> =>
      withFile(draft, "w", (to) => writeArchive(to, everything(snapshot)));
    return (await createAtomically(file, write)) ? snapshot.time : taken();
  } catch (error) {
    throw explained(error, `${file} could not be written`, "Make room, or name another place.");
  } finally {
    snapshot.release();
  }
}

/** Makes a database in a new or empty folder. If the backup is not whole, it makes none. */
export async function restore(file: string, folder: string, onUpgrade?: OnProgress): Promise<void> {
  const taken = (): never =>
    refuse(`${folder} holds a database already. Restore into a new folder.`);
  try {
    if (!existsSync(file)) {
      refuse(`There is no file ${file}. Name one that the backup command wrote.`);
    }
    if (existsSync(join(folder, DATA_FILE))) taken();
    requireEmptyFolder(folder);
    const fill = (tables: Tables): Promise<void> =>
      withFile(file, "r", async (from) => {
        for await (const records of readArchive(from, file)) {
          tables.root.transactionSync(() => load(tables, records));
        }
        const segmentSets = new SegmentSets(0, DEFAULT_SIZES);
        if (formatOf(tables) < FORMAT) {
          tables.root.transactionSync(() => finishUpgrade(tables, folder, segmentSets, onUpgrade));
        }
      });
    if (!(await installDataFile(folder, (draft) => makeDataFile(draft, fill)))) taken();
  } catch (error) {
    throw explained(
      error,
      `${file} could not be restored into ${folder}`,
      "Check both paths, and that there is room.",
    );
  }
}

function* everything(snapshot: Snapshot): Iterable<ArchivedRecord> {
  const { tables, transaction } = openContextOf(snapshot);
  for (const { key, value } of [...tables.meta.getRange({ transaction })]) {
    yield { table: META, key, value: Buffer.from(value) };
  }
  for (const [at, name] of TABLE_NAMES.entries()) {
    for (const { key, value } of scanTable(snapshot, name)) {
      const flaw = checksumError(snapshot.model, name, key, value);
      if (flaw) {
        throw unavailable(
          `${flaw} No backup was written. Run sortiedb check, which says how to mend it.`,
        );
      }
      yield { table: META + 1 + at, key, value };
    }
  }
}

/** The records of `meta` come first, and tell the format of the rest. */
function load(tables: Tables, records: Iterable<ArchivedRecord>): void {
  let upgrade: RecordUpgrade | undefined;
  for (const { table, key, value } of records) {
    const name = TABLE_NAMES[table - META - 1];
    if (!name) {
      tables.meta.putSync(key, value.toString());
      continue;
    }
    upgrade ??= formatOf(tables) < FORMAT ? recordUpgradeOf(tables) : (_, __, same) => same;
    const upgraded = upgrade(name, key, value);
    if (upgraded && !append(tables[name], key, upgraded)) {
      throw new Error("its keys are out of order");
    }
  }
}

/** lmdb's declarations leave out that this reports a key that is not the highest. */
const append = (table: Tables["documents"], key: string, value: Buffer): unknown =>
  table.putSync(key, value, { append: true });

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

function explained(error: unknown, what: string, remedy: string): SortieError {
  return error instanceof SortieError
    ? error
    : unavailable(`${what}: ${messageOf(error)}. ${remedy}`, error);
}
