/**
 * Files that are either complete or absent, whenever the process dies. The contents are written
 * to a hidden draft beside the target, synced to disk, and only then given the target's name.
 */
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

export interface AtomicFileOptions {
  /** The file's permissions. */
  readonly mode?: number | undefined;
  /** The suffix of a file that the writer makes beside the draft, which is removed with it. */
  readonly sidecar?: string;
}

/** The files that have not been closed. Their drafts are removed if the process exits first. */
const openFiles = new Set<AtomicFile>();

function closeOpenFiles(): void {
  for (const file of openFiles) file.close();
}

/** A file in the making. Write the draft, then call `replace` or `create`. Always `close` it. */
export class AtomicFile {
  /** The path of the draft, which starts out empty. */
  readonly draft: string;
  /** The draft, open for writing. */
  readonly descriptor: number;
  readonly #target: string;
  readonly #sidecar: string | undefined;

  /** Creates the target's folder if it is missing. */
  constructor(target: string, { mode, sidecar }: AtomicFileOptions = {}) {
    const folder = dirname(target);
    mkdirSync(folder, { recursive: true });
    this.draft = join(folder, `.${randomUUID()}.partial`);
    this.descriptor = openSync(this.draft, "wx", mode);
    this.#target = target;
    this.#sidecar = sidecar;
    if (openFiles.size === 0) process.on("exit", closeOpenFiles);
    openFiles.add(this);
  }

  /** Installs the draft durably, over the target if that exists. */
  replace(): void {
    fsyncSync(this.descriptor);
    renameSync(this.draft, this.#target);
    syncFolder(dirname(this.#target));
  }

  /** Installs the draft durably. Returns false, and leaves the target alone, if that exists. */
  create(): boolean {
    fsyncSync(this.descriptor);
    try {
      // Unlike a rename, a link fails if another process has created the target meanwhile.
      linkSync(this.draft, this.#target);
    } catch {
      if (existsSync(this.#target)) return false;
      // Not every file system has hard links.
      renameSync(this.draft, this.#target);
    }
    syncFolder(dirname(this.#target));
    return true;
  }

  /** Removes the draft. A target that has been installed stays. */
  close(): void {
    if (!openFiles.delete(this)) return;
    if (openFiles.size === 0) process.off("exit", closeOpenFiles);
    closeSync(this.descriptor);
    rmSync(this.draft, { force: true });
    if (this.#sidecar) rmSync(this.draft + this.#sidecar, { force: true });
  }
}

/** Creates `target` from what `write` puts in the draft. Resolves to false if it exists by then. */
export async function createAtomically(
  target: string,
  write: (draft: string) => Promise<void>,
  options?: AtomicFileOptions,
): Promise<boolean> {
  const file = new AtomicFile(target, options);
  try {
    await write(file.draft);
    return file.create();
  } finally {
    file.close();
  }
}

/** Makes a folder's entries durable, on the systems that support it. Never throws. */
export function syncFolder(folder: string): void {
  try {
    const descriptor = openSync(folder, "r");
    try {
      fsyncSync(descriptor);
    } finally {
      closeSync(descriptor);
    }
  } catch {
    // Windows cannot sync a folder, and a parent need not be readable.
  }
}
