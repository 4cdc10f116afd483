import { randomUUID } from "node:crypto";
import {
  accessSync,
  closeSync,
  constants,
  existsSync,
  fsyncSync,
  mkdirSync,
  openSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { DATA_FILE } from "../../storage/folder.js";
import { refuse } from "../../values/errors.js";
import { withFileErrors } from "../errors.js";

const BLOCK = 2 ** 16;

/** Refuses now a path that could not be written after long work. */
export function requireWritable(path: string): void {
  withFileErrors(path, "written", () => {
    const found = statSync(path, { throwIfNoEntry: false });
    if (found?.isDirectory()) refuse(`${path} is a folder. Name a file.`);
    if (found?.isFile() && basename(realpathSync(path)).startsWith(DATA_FILE))
      refuse(`${path} is part of a database. Name another file.`);
    let nearest = resolve(path);
    while (!existsSync(nearest)) nearest = dirname(nearest);
    accessSync(nearest, constants.W_OK);
  });
}

/** A file that appears whole, on `keep`, or not at all. A device or a pipe is written as it goes. Always `close` it. */
export class OutputFile {
  readonly #path: string;
  readonly #draft: { readonly path: string; readonly target: string } | undefined;
  readonly #file: number;
  #held = "";

  constructor(path: string) {
    requireWritable(path);
    this.#path = path;
    const found = statSync(path, { throwIfNoEntry: false });
    const target = found?.isFile() ? realpathSync(path) : path;
    const draft =
      found && !found.isFile()
        ? undefined
        : { path: join(dirname(target), `.${randomUUID()}`), target };
    this.#draft = draft;
    this.#file = withFileErrors(path, "written", () => {
      mkdirSync(dirname(path), { recursive: true });
      return draft ? openSync(draft.path, "wx", found?.mode) : openSync(path, "a");
    });
  }

  write(text: string): void {
    this.#held += text;
    if (this.#held.length >= BLOCK) this.#flush();
  }

  commit(): void {
    this.#flush();
    withFileErrors(this.#path, "written", () => {
      if (!this.#draft) return;
      fsyncSync(this.#file);
      renameSync(this.#draft.path, this.#draft.target);
    });
  }

  close(): void {
    closeSync(this.#file);
    if (this.#draft) rmSync(this.#draft.path, { force: true });
  }

  #flush(): void {
    withFileErrors(this.#path, "written", () => writeFileSync(this.#file, this.#held));
    this.#held = "";
  }
}
