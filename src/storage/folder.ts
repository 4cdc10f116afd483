import { accessSync, constants, existsSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { createAtomically, syncFolder } from "../runtime/atomic-file.js";
import { messageOf, SortieError, unavailable } from "../values/errors.js";
import { dataFileCorruption } from "./lmdb/data-file.js";
import {
  openMeta,
  openRoot,
  openTables,
  reserveLockFile,
  TABLE_NAMES,
  type Tables,
} from "./lmdb/tables.js";
import { EMPTY_STATE, STATE_KEY } from "./mvcc/state.js";

/** The version of docs/internals/storage-format.md. */
export const FORMAT = 2;
export const DATA_FILE = "data.mdb";

export const formatOf = ({ meta }: Tables): number => Number(meta.get("format"));

/** Opens the database in `folder`, making an empty one if there is none and `create` is set. Never makes one over anything. */
export async function openFolder(folder: string, create: boolean): Promise<Tables> {
  const file = join(folder, DATA_FILE);
  try {
    if (!existsSync(file)) {
      requireEmptyFolder(folder);
      if (!create) {
        throw unavailable(
          `There is no database in ${folder}. Make one with serve, import or init, or name another folder.`,
        );
      }
      await installDataFile(folder, (draft) => makeDataFile(draft, initialize));
    }
    // lmdb dies where it cannot open a file, so find that out here.
    for (const path of [folder, file]) accessSync(path, constants.W_OK);
    reserveLockFile(file);
    return await openDataFile(file);
  } catch (error) {
    throw unusable(folder, error);
  }
}

/** Reads every page of the database in `folder`, if there is one, and refuses a file that LMDB could die of. */
export function requireSoundPages(folder: string): void {
  const file = join(folder, DATA_FILE);
  try {
    if (existsSync(file)) requireNoFlaw(file, true);
  } catch (error) {
    throw unusable(folder, error);
  }
}

function requireNoFlaw(file: string, thorough: boolean): void {
  const flaw = dataFileCorruption(file, thorough);
  if (flaw) {
    throw unavailable(`${file} ${flaw}. Nothing was changed. Restore a backup into a new folder.`);
  }
}

function unusable(folder: string, error: unknown): SortieError {
  if (error instanceof SortieError) return error;
  return unavailable(
    `The database folder ${folder} cannot be used: ${messageOf(error)}. Name a folder that you can write to.`,
    error,
  );
}

async function openDataFile(file: string): Promise<Tables> {
  requireNoFlaw(file, false);
  const root = openRoot(file);
  try {
    const meta = openMeta(root, false);
    const format = Number(meta?.get("format"));
    if (format > FORMAT) {
      throw unavailable(
        `${file} has format ${format}, and this SortieDB reads format ${FORMAT}. Upgrade SortieDB.`,
      );
    }
    if (!meta || !(format >= 1)) {
      throw unavailable(`${file} belongs to another program. Name another folder.`);
    }
    return openTables(root, meta, format === 1 ? ["columns"] : []);
  } catch (error) {
    await root.close();
    throw error;
  }
}

/** Refuses a folder that holds anything but hidden files, unless a database has just appeared in it. */
export function requireEmptyFolder(folder: string): void {
  const names = existsSync(folder) ? readdirSync(folder) : [];
  const [other] = names.filter((name) => !name.startsWith(".") && name !== "lost+found");
  if (other === undefined || names.includes(DATA_FILE)) return;
  if (names.includes(`${DATA_FILE}-lock`)) {
    throw unavailable(
      `${join(folder, DATA_FILE)} is missing. Restore a backup into a new folder, or empty this one to start afresh.`,
    );
  }
  throw unavailable(
    `${folder} holds other things, such as ${other}, and no database. Name a new or empty folder.`,
  );
}

/** False if another process got there first. */
export async function installDataFile(
  folder: string,
  write: (file: string) => Promise<void>,
): Promise<boolean> {
  // The draft exists before lmdb is given it, since lmdb dies where it cannot create a file.
  const installed = await createAtomically(join(folder, DATA_FILE), write, { sidecar: "-lock" });
  syncFolder(dirname(folder));
  return installed;
}

/** Makes the tables in a new file, and has `fill` write them. */
export async function makeDataFile(
  file: string,
  fill: (tables: Tables) => void | Promise<void>,
): Promise<void> {
  reserveLockFile(file);
  const root = openRoot(file);
  try {
    const meta = openMeta(root, true);
    if (meta) await fill(openTables(root, meta, TABLE_NAMES));
  } finally {
    await root.close();
  }
}

function initialize({ meta }: Tables): void {
  meta.putSync("format", String(FORMAT));
  meta.putSync(STATE_KEY, JSON.stringify(EMPTY_STATE));
}
