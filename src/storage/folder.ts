import { randomUUID } from "node:crypto";
import {
  accessSync,
  closeSync,
  constants,
  existsSync,
  fsyncSync,
  linkSync,
  mkdirSync,
  openSync,
  readdirSync,
  renameSync,
  rmSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { messageOf, SortieError } from "../values/errors.js";
import { flawOf } from "./datafile.js";
import { EMPTY_STATE } from "./state.js";
import { openMeta, openRoot, openTables, type Tables } from "./tables.js";

/** The version of docs/storage-format.md. */
export const FORMAT = 1;
export const DATA_FILE = "data.mdb";

export const unavailable = (message: string, cause?: unknown): SortieError =>
  new SortieError("UNAVAILABLE", message, { cause });

/** Opens the database in `folder`, making an empty one if there is none and `create` is set. Never makes one over anything. */
export async function openFolder(folder: string, create: boolean): Promise<Tables> {
  const file = join(folder, DATA_FILE);
  try {
    if (!existsSync(file)) {
      requireVacant(folder);
      if (!create)
        throw unavailable(
          `There is no database in ${folder}. Make one with serve, import or init, or name another folder.`,
        );
      await installDataFile(folder, initialize);
    }
    accessSync(folder, constants.W_OK);
    accessSync(file, constants.W_OK);
    return await openDataFile(file);
  } catch (error) {
    if (error instanceof SortieError) throw error;
    throw unavailable(
      `The database folder ${folder} cannot be used: ${messageOf(error)}. Name a folder that you can write to.`,
      error,
    );
  }
}

export async function openDataFile(file: string): Promise<Tables> {
  const flaw = flawOf(file);
  if (flaw) throw unavailable(`${file} ${flaw}. Nothing was changed. Restore a backup into a new folder.`);
  const root = openRoot(file);
  const meta = openMeta(root, false);
  const format = Number(meta?.get("format"));
  if (meta && format === FORMAT) return openTables(root, meta);
  await root.close();
  if (format > FORMAT)
    throw unavailable(`${file} has format ${format}, and this SortieDB reads format ${FORMAT}. Upgrade SortieDB.`);
  throw unavailable(`${file} belongs to another program. Name another folder.`);
}

/** Refuses a folder that holds anything but hidden files, unless a database has just appeared in it. */
export function requireVacant(folder: string): void {
  const names = existsSync(folder) ? readdirSync(folder) : [];
  const [other] = names.filter((name) => !name.startsWith(".") && name !== "lost+found");
  if (other === undefined || names.includes(DATA_FILE)) return;
  if (names.includes(`${DATA_FILE}-lock`)) {
    throw unavailable(
      `${join(folder, DATA_FILE)} is missing. Restore a backup into a new folder, or empty this one to start afresh.`,
    );
  }
  throw unavailable(`${folder} holds other things, such as ${other}, and no database. Name a new or empty folder.`);
}

/**
 * Has `write` make the data file under another name, then gives it its own: so a data file is always whole.
 * False if another process got there first.
 */
export async function installDataFile(folder: string, write: (file: string) => Promise<void>): Promise<boolean> {
  mkdirSync(folder, { recursive: true });
  const [draft, file] = [join(folder, `.${randomUUID()}`), join(folder, DATA_FILE)];
  try {
    // lmdb dies where it cannot open a file, so find that out here.
    closeSync(openSync(draft, "wx"));
    await write(draft);
    syncToDisk(draft);
    try {
      linkSync(draft, file);
    } catch {
      if (existsSync(file)) return false;
      renameSync(draft, file);
    }
    for (const holder of [folder, dirname(folder)]) syncFolder(holder);
    return true;
  } finally {
    for (const path of [draft, `${draft}-lock`]) rmSync(path, { force: true });
  }
}

async function initialize(file: string): Promise<void> {
  const root = openRoot(file);
  const meta = openMeta(root, true);
  if (meta) openTables(root, meta);
  meta?.putSync("format", String(FORMAT));
  meta?.putSync("state", JSON.stringify(EMPTY_STATE));
  await root.close();
}

export function syncToDisk(path: string, flags = "r+"): void {
  const descriptor = openSync(path, flags);
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

/** Makes the names in a folder durable, on the systems that can. */
export function syncFolder(folder: string): void {
  try {
    syncToDisk(folder, "r");
  } catch {
    // Windows cannot sync a folder, and a parent need not be readable.
  }
}
