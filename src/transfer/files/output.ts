/** Writes the files that a transfer produces: exports, rejected rows and inferred schemas. */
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

const BUFFER_LENGTH = 2 ** 16;

/** Throws if `path` is a folder, a database's file or not writable. Call it before long work. */
export function requireWritable(path: string): void {
  withFileErrors(path, "written", () => {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (stats?.isDirectory()) refuse(`${path} is a folder. Name a file.`);
    if (stats?.isFile() && basename(realpathSync(path)).startsWith(DATA_FILE)) {
      refuse(`${path} is part of a database. Name another file.`);
    }
    // Missing folders will be created, so the nearest path that exists must be writable.
    let ancestor = resolve(path);
    while (!existsSync(ancestor)) ancestor = dirname(ancestor);
    accessSync(ancestor, constants.W_OK);
  });
}

/**
 * A buffered output file that appears whole, on `commit`, or not at all. A device or a pipe cannot
 * be replaced, so it is written directly. Always `close` it.
 */
export class OutputFile {
  readonly #path: string;
  /** Undefined for a device or a pipe. */
  readonly #atomic: AtomicFile | undefined;
  readonly #descriptor: number;
  #buffered = "";

  constructor(path: string) {
    requireWritable(path);
    this.#path = path;
    const stats = statSync(path, { throwIfNoEntry: false });
    if (stats && !stats.isFile()) {
      this.#descriptor = withFileErrors(path, "written", () => openSync(path, "a"));
      return;
    }
    // A symbolic link stays a link, and an existing file keeps its permissions.
    const target = stats ? realpathSync(path) : path;
    const options = { mode: stats?.mode };
    this.#atomic = withFileErrors(path, "written", () => new AtomicFile(target, options));
    this.#descriptor = this.#atomic.descriptor;
  }

  write(text: string): void {
    this.#buffered += text;
    if (this.#buffered.length >= BUFFER_LENGTH) this.#flush();
  }

  commit(): void {
    this.#flush();
    withFileErrors(this.#path, "written", () => this.#atomic?.replace());
  }

  /** Discards the file unless it has been committed. */
  close(): void {
    if (this.#atomic) this.#atomic.close();
    else closeSync(this.#descriptor);
  }

  #flush(): void {
    withFileErrors(this.#path, "written", () => writeFileSync(this.#descriptor, this.#buffered));
    this.#buffered = "";
  }
}
