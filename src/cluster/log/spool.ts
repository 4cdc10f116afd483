/** Holds the records of one log entry, in memory up to one part and on disk beyond that. */
import { readAt, readBlocks, TempFile } from "../../runtime/temp-file.js";
import { PART_BYTES } from "./entry.js";

/** Always `close` it. */
export class Spool {
  readonly #file: TempFile;
  /** The bytes that follow those in the file. */
  #buffer = Buffer.allocUnsafe(2 ** 12);
  #buffered = 0;

  constructor(folder: string) {
    this.#file = new TempFile(folder);
  }

  get size(): number {
    return this.#file.size + this.#buffered;
  }

  append(bytes: Buffer): void {
    const needed = this.#buffered + bytes.length;
    if (needed > this.#buffer.length) {
      this.#buffer = Buffer.concat([this.#buffer.subarray(0, this.#buffered)], 2 * needed);
    }
    this.#buffered += bytes.copy(this.#buffer, this.#buffered);
    if (this.#buffered > PART_BYTES) this.flush();
  }

  /** Forgets the bytes from `size` on. */
  truncate(size: number): void {
    this.#file.truncate(size);
    this.#buffered = size - this.#file.size;
  }

  /** The bytes of a part, numbered from 0. They are valid until the spool next changes. */
  part(number: number): Buffer {
    const start = number * PART_BYTES;
    if (this.#file.size === 0) return this.#buffer.subarray(start, this.#buffered);
    return readAt(this.flush(), start, Math.min(PART_BYTES, this.size - start));
  }

  /** Writes all the bytes to the file, and returns its descriptor. */
  flush(): number {
    this.#file.append(this.#buffer.subarray(0, this.#buffered));
    this.#buffered = 0;
    return this.#file.descriptor;
  }

  close(): void {
    this.#file.close();
  }
}

/** The parts in the first `size` bytes of a flushed spool. */
export const partsIn = (descriptor: number, size: number): Iterable<Buffer> =>
  readBlocks(descriptor, 0, size, PART_BYTES);
