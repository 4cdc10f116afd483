import { randomUUID } from "node:crypto";
import { closeSync, openSync, readSync, unlinkSync, writeSync } from "node:fs";
import { join } from "node:path";
import { PART_BYTES } from "./entry.js";

/** Bytes that may be more than fit in memory. Beyond one part they go to a file that has no name, so nothing is left behind. */
export class Spool {
  readonly #folder: string;
  #file: number | undefined;
  #written = 0;
  /** What follows the bytes in the file. */
  #tail = Buffer.allocUnsafe(2 ** 12);
  #held = 0;

  constructor(folder: string) {
    this.#folder = folder;
  }

  get size(): number {
    return this.#written + this.#held;
  }

  append(bytes: Buffer): void {
    if (this.#held + bytes.length > this.#tail.length) {
      this.#tail = Buffer.concat(
        [this.#tail.subarray(0, this.#held)],
        2 * (this.#held + bytes.length),
      );
    }
    this.#held += bytes.copy(this.#tail, this.#held);
    if (this.#held > PART_BYTES) this.flush();
  }

  truncate(size: number): void {
    this.#written = Math.min(this.#written, size);
    this.#held = size - this.#written;
  }

  /** Valid until the next change. */
  part(number: number): Buffer {
    const start = number * PART_BYTES;
    if (this.#written === 0) return this.#tail.subarray(start, this.#held);
    return readAt(this.flush(), start, Math.min(PART_BYTES, this.size - start));
  }

  /** Returns the descriptor of a file that starts with all the bytes. */
  flush(): number {
    if (this.#file === undefined) {
      const path = join(this.#folder, `.${randomUUID()}`);
      this.#file = openSync(path, "wx+", 0o600);
      unlinkSync(path);
    }
    for (let at = 0; at < this.#held; )
      at += writeSync(this.#file, this.#tail, at, this.#held - at, this.#written + at);
    this.#written += this.#held;
    this.#held = 0;
    return this.#file;
  }

  close(): void {
    if (this.#file !== undefined) closeSync(this.#file);
    this.#file = undefined;
  }
}

function readAt(file: number, position: number, length: number): Buffer {
  const bytes = Buffer.allocUnsafe(length);
  return bytes.subarray(0, readSync(file, bytes, 0, length, position));
}

/** The first `size` bytes of a flushed spool, a part at a time. */
export function* partsIn(file: number, size: number): Iterable<Buffer> {
  for (let start = 0; start < size; start += PART_BYTES)
    yield readAt(file, start, Math.min(PART_BYTES, size - start));
}
