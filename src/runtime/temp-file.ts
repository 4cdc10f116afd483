/** Scratch space on disk, for data that may not fit in memory. */
import { randomUUID } from "node:crypto";
import { closeSync, openSync, readSync, unlinkSync, writeSync } from "node:fs";
import { join } from "node:path";

/**
 * An append-only temporary file. It is created on first use and unlinked at once, so nothing is
 * left behind however the process ends. Always `close` it.
 */
export class TempFile {
  readonly #folder: string;
  #descriptor: number | undefined;
  #size = 0;

  constructor(folder: string) {
    this.#folder = folder;
  }

  get size(): number {
    return this.#size;
  }

  /** Opens the file if need be. The descriptor is valid in every thread, until `close`. */
  get descriptor(): number {
    if (this.#descriptor === undefined) {
      const path = join(this.#folder, `.${randomUUID()}`);
      this.#descriptor = openSync(path, "wx+", 0o600);
      unlinkSync(path);
    }
    return this.#descriptor;
  }

  append(bytes: Uint8Array): void {
    let written = 0;
    while (written < bytes.length) {
      const rest = bytes.subarray(written);
      written += writeSync(this.descriptor, rest, 0, rest.length, this.#size + written);
    }
    this.#size += written;
  }

  /** Forgets the bytes from `size` on. The next `append` overwrites them. */
  truncate(size: number): void {
    this.#size = Math.min(this.#size, size);
  }

  /** Frees the disk space. The file is then empty, and may be used again. */
  close(): void {
    if (this.#descriptor !== undefined) closeSync(this.#descriptor);
    this.#descriptor = undefined;
    this.#size = 0;
  }
}

/** Reads `length` bytes of any open file into a new buffer, or fewer if the file ends first. */
export function readAt(descriptor: number, position: number, length: number): Buffer {
  const bytes = Buffer.allocUnsafe(length);
  const read = readSync(descriptor, bytes, 0, length, position);
  return bytes.subarray(0, read);
}

/** Reads from `start` up to `end`, or to the end of the file, in blocks of `blockSize` bytes. */
export function* readBlocks(
  descriptor: number,
  start: number,
  end: number,
  blockSize: number,
): Iterable<Buffer> {
  let position = start;
  while (position < end) {
    const block = readAt(descriptor, position, Math.min(blockSize, end - position));
    if (block.length === 0) return;
    yield block;
    position += block.length;
  }
}
