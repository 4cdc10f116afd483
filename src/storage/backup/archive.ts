/** The bytes of a backup file: a header, then compressed blocks of records, each with a digest of all up to its end. */
import { createHash, type Hash } from "node:crypto";
import type { FileHandle } from "node:fs/promises";
import { promisify } from "node:util";
import { deflateRaw, inflateRaw } from "node:zlib";
import { refuse } from "../../values/errors.js";
import type { Key } from "../../values/keys.js";
import { FORMAT } from "../folder.js";

export interface ArchivedRecord {
  readonly table: number;
  readonly key: Key;
  readonly value: Buffer;
}

const MAGIC = Buffer.from("SortieDB backup\n");
const BLOCK_BYTES = 2 ** 20;
const DIGEST_BYTES = 32;
/** A record starts with its table (1 byte), and the lengths of its key (2) and its value (4). */
const RECORD_HEAD = 7;

function uint32(number: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(number);
  return bytes;
}

export async function writeArchive(
  file: FileHandle,
  records: Iterable<ArchivedRecord>,
): Promise<void> {
  const hash = createHash("sha256");
  const append = (bytes: Buffer): Promise<void> => {
    hash.update(bytes);
    return file.writeFile(bytes);
  };
  const appendBlock = async (body: Buffer): Promise<void> => {
    await append(Buffer.concat([uint32(body.length), body]));
    await append(hash.copy().digest());
  };
  await append(Buffer.concat([MAGIC, uint32(FORMAT)]));
  for (const block of blocksOf(records)) {
    await appendBlock(await promisify(deflateRaw)(block, { level: 1 }));
  }
  await appendBlock(Buffer.alloc(0));
}

/** A block is valid until the next one is taken. */
function* blocksOf(records: Iterable<ArchivedRecord>): Iterable<Buffer> {
  let block = Buffer.allocUnsafe(BLOCK_BYTES);
  let at = 0;
  for (const { table, key, value } of records) {
    const length = RECORD_HEAD + key.length + value.length;
    if (at + length > block.length) {
      if (at > 0) yield block.subarray(0, at);
      if (length > block.length) block = Buffer.allocUnsafe(length);
      at = 0;
    }
    at = block.writeUInt32BE(
      value.length,
      block.writeUInt16BE(key.length, block.writeUInt8(table, at)),
    );
    at += block.write(key, at, "latin1");
    at += value.copy(block, at);
  }
  if (at > 0) yield block.subarray(0, at);
}

/** The records of each block, once its digest has been verified. Refuses a file that is not exactly as it was written. */
export async function* readArchive(
  file: FileHandle,
  name: string,
): AsyncIterable<Iterable<ArchivedRecord>> {
  const flawed = (flaw: string): never =>
    refuse(`${name} ${flaw}. Nothing was restored. Use another backup.`);
  const hash: Hash = createHash("sha256");
  let left = (await file.stat()).size;
  const next = async (length: number): Promise<Buffer> => {
    if (length > left) flawed("is cut short, or damaged");
    const bytes = Buffer.alloc(length);
    await file.read(bytes, 0, length);
    left -= length;
    hash.update(bytes);
    return bytes;
  };

  if (left < MAGIC.length || !MAGIC.equals(await next(MAGIC.length))) {
    flawed("is not a SortieDB backup");
  }
  const format = (await next(4)).readUInt32BE();
  if (format > FORMAT) {
    refuse(
      `${name} has format ${format}, and this SortieDB reads format ${FORMAT}. Upgrade SortieDB.`,
    );
  }
  for (;;) {
    const body = await next((await next(4)).readUInt32BE());
    const digest = hash.copy().digest();
    if (!digest.equals(await next(DIGEST_BYTES))) {
      flawed("is damaged: it does not match its checksum");
    }
    if (body.length === 0) break;
    yield recordsIn(await promisify(inflateRaw)(body));
  }
  if (left > 0) flawed("is damaged: it goes on past its end");
}

function* recordsIn(block: Buffer): Iterable<ArchivedRecord> {
  for (let at = 0; at < block.length; ) {
    const keyEnd = at + RECORD_HEAD + block.readUInt16BE(at + 1);
    const end = keyEnd + block.readUInt32BE(at + 3);
    const key = block.toString("latin1", at + RECORD_HEAD, keyEnd);
    yield { table: block.readUInt8(at), key, value: block.subarray(keyEnd, end) };
    at = end;
  }
}
