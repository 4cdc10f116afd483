import { randomUUID } from "node:crypto";
import {
  closeSync,
  existsSync,
  fsyncSync,
  linkSync,
  mkdirSync,
  openSync,
  renameSync,
  rmSync,
} from "node:fs";
import { dirname, join } from "node:path";

/**
 * Has `write` fill an empty file under a hidden name, syncs it, and then gives it its own: so `file` is whole or absent,
 * whenever the process dies. False if `file` exists by then, in which case it is left as it is.
 */
export async function installFile(
  file: string,
  write: (draft: string) => Promise<void>,
): Promise<boolean> {
  const folder = dirname(file);
  const draft = join(folder, `.${randomUUID()}.partial`);
  mkdirSync(folder, { recursive: true });
  // lmdb dies where it cannot open a file, so find that out here.
  closeSync(openSync(draft, "wx"));
  const discard = (): void => {
    for (const path of [draft, `${draft}-lock`]) rmSync(path, { force: true });
  };
  process.once("exit", discard);
  try {
    await write(draft);
    syncToDisk(draft, "r+");
    try {
      linkSync(draft, file);
    } catch {
      if (existsSync(file)) return false;
      // Not every file system has hard links.
      renameSync(draft, file);
    }
    syncFolder(folder);
    return true;
  } finally {
    process.off("exit", discard);
    discard();
  }
}

function syncToDisk(path: string, flags: string): void {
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
