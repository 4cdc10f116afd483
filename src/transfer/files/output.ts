import {
  accessSync,
  closeSync,
  constants,
  existsSync,
  openSync,
  realpathSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { AtomicFile } from "../../runtime/atomic-file.js";
import { DATA_FILE } from "../../storage/folder.js";
import { refuse } from "../../values/errors.js";
import { withFileErrors } from "../errors.js";

const BLOCK = 2 ** 16;

/** Refuses now a path that could not be written after long work. */
export function requireWritable(path: string): void {
  withFileErrors(path, "written", () => {
    const found = statSync(path, { throwIfNoEntry: false });
    if (found?.isDirectory()) refuse(`${path} is a folder. Name a file.`);
    if (found?.isFile() && basename(realpathSync(path)).startsWith(DATA_FILE)) {
      refuse(`${path} is part of a database. Name another file.`);
    }
    let nearest = resolve(path);
    while (!existsSync(nearest)) nearest = dirname(nearest);
    accessSync(nearest, constants.W_OK);
  });
}

/** A file that appears whole, on `keep`, or not at all. A device or a pipe is written as it goes. Always `close` it. */
export class OutputFile {
  readonly #path: string;
  /** Undefined for a device or a pipe. */
  readonly #atomic: AtomicFile | undefined;
  readonly #descriptor: number;
  #held = "";

  constructor(path: string) {
    requireWritable(path);
    this.#path = path;
    const found = statSync(path, { throwIfNoEntry: false });
    if (found && !found.isFile()) {
      this.#descriptor = withFileErrors(path, "written", () => openSync(path, "a"));
      return;
    }
    // A symbolic link stays one, and an existing file keeps its permissions.
    const target = found ? realpathSync(path) : path;
    const options = { mode: found?.mode };
    this.#atomic = withFileErrors(path, "written", () => new AtomicFile(target, options));
    this.#descriptor = this.#atomic.descriptor;
  }

  write(text: string): void {
    this.#held += text;
    if (this.#held.length >= BLOCK) this.#flush();
  }

  commit(): void {
    this.#flush();
    withFileErrors(this.#path, "written", () => this.#atomic?.replace());
  }

  close(): void {
    if (this.#atomic) this.#atomic.close();
    else closeSync(this.#descriptor);
  }

  #flush(): void {
    withFileErrors(this.#path, "written", () => writeFileSync(this.#descriptor, this.#held));
    this.#held = "";
  }
}
