/**
 * A buffer for the records of one log entry. It keeps them in memory while they fit in one part,
 * and spills to a temporary file beyond that, so a large import needs little memory.
 */
import { readAt, readBlocks, TempFile } from "../../runtime/temp-file.js";
import { PART_BYTES } from "./entry.js";

const INITIAL_CAPACITY = 2 ** 12;

/** The caller must `close` a spool, to free its file. */
export class Spool {
  readonly #file: TempFile;
  /** Its first `#buffered` bytes follow those in the file. */
  #buffer = Buffer.allocUnsafe(INITIAL_CAPACITY);
  #buffered = 0;

  constructor(folder: string) {
    this.#file = new TempFile(folder);
  }

  get size(): number {
    return this.#file.size + this.#buffered;
  }

  /** Copies `bytes`, so the caller may reuse them. */
  append(bytes: Buffer): void {
    const needed = this.#buffered + bytes.length;
    if (needed > this.#buffer.length) {
      this.#buffer = Buffer.concat([this.#buffer.subarray(0, this.#buffered)], 2 * needed);
    }
    this.#buffered += bytes.copy(this.#buffer, this.#buffered);
    if (this.#buffered > PART_BYTES) this.flush();
  }

  /** Discards the bytes from `size` on. */
  truncate(size: number): void {
    this.#file.truncate(size);
    this.#buffered = size - this.#file.size;
  }

  /** Returns the part at `index`. Its bytes are valid until the spool next changes. */
  part(index: number): Buffer {
    const start = index * PART_BYTES;
    if (this.#file.size === 0) return this.#buffer.subarray(start, this.#buffered);
    return readAt(this.flush(), start, Math.min(PART_BYTES, this.size - start));
  }

  /** Writes the buffered bytes to the file, and returns its descriptor, valid until `close`. */
  flush(): number {
    this.#file.append(this.#buffer.subarray(0, this.#buffered));
    this.#buffered = 0;
    return this.#file.descriptor;
  }

  close(): void {
    this.#file.close();
  }
}

/** Reads the first `size` bytes of a flushed spool's file, part by part, in any thread. */
export const partsIn = (descriptor: number, size: number): Iterable<Buffer> =>
  readBlocks(descriptor, 0, size, PART_BYTES);
