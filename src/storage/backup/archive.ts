/**
 * The format of a backup file: a header, compressed blocks of records, and an empty block that
 * marks the end. Each block is followed by the SHA-256 of the whole file up to there. So a reader
 * verifies a block before it uses it, and detects blocks that are missing or out of order.
 */
import { createHash } from "node:crypto";
import type { FileHandle } from "node:fs/promises";
import { promisify } from "node:util";
import { deflateRaw, inflateRaw } from "node:zlib";
import { refuse } from "../../values/errors.js";
import type { Key } from "../../values/keys.js";
import { FORMAT } from "../folder.js";

export interface ArchivedRecord {
  /** The table's number, which backup.ts assigns. */
  readonly table: number;
  /** The whole key. */
  readonly key: Key;
  readonly value: Buffer;
}

const MAGIC = Buffer.from("SortieDB backup\n");
/** The size of a block before compression, unless a record has needed more. */
const BLOCK_BYTES = 2 ** 20;
const DIGEST_BYTES = 32;
const UINT32_BYTES = 4;
/** Offsets in a record. Its table and two lengths come first, and its value follows its key. */
const RECORD = { table: 0, keyLength: 1, valueLength: 3, key: 7 };

const deflate = promisify(deflateRaw);
const inflate = promisify(inflateRaw);

function uint32(number: number): Buffer {
  const bytes = Buffer.alloc(UINT32_BYTES);
  bytes.writeUInt32BE(number);
  return bytes;
}

/** Writes a whole archive, a block at a time. It does not sync the file. */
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
    await appendBlock(await deflate(block, { level: 1 }));
  }
  await appendBlock(Buffer.alloc(0));
}

/** Packs whole records into blocks. A block is valid until the next one is taken. */
function* blocksOf(records: Iterable<ArchivedRecord>): Iterable<Buffer> {
  let block = Buffer.allocUnsafe(BLOCK_BYTES);
  let at = 0;
  for (const { table, key, value } of records) {
    const length = RECORD.key + key.length + value.length;
    if (at + length > block.length) {
      if (at > 0) yield block.subarray(0, at);
      if (length > block.length) block = Buffer.allocUnsafe(length);
      at = 0;
    }
    block.writeUInt8(table, at + RECORD.table);
    block.writeUInt16BE(key.length, at + RECORD.keyLength);
    block.writeUInt32BE(value.length, at + RECORD.valueLength);
    block.write(key, at + RECORD.key, "latin1");
    value.copy(block, at + RECORD.key + key.length);
    at += length;
  }
  if (at > 0) yield block.subarray(0, at);
}

/**
 * Yields the records of each block, once its digest has been verified. It throws, calling the file
 * `name`, if the file is not exactly as it was written. That may be after the last block, so the
 * caller must keep nothing until the iteration has ended.
 */
export async function* readArchive(
  file: FileHandle,
  name: string,
): AsyncIterable<Iterable<ArchivedRecord>> {
  const refuseFile = (reason: string): never =>
    refuse(`${name} ${reason}. Nothing was restored. Use another backup.`);
  const hash = createHash("sha256");
  let bytesLeft = (await file.stat()).size;
  const read = async (length: number): Promise<Buffer> => {
    if (length > bytesLeft) refuseFile("is cut short, or damaged");
    const bytes = Buffer.alloc(length);
    await file.read(bytes, 0, length);
    bytesLeft -= length;
    hash.update(bytes);
    return bytes;
  };

  const isBackup = bytesLeft >= MAGIC.length && MAGIC.equals(await read(MAGIC.length));
  if (!isBackup) refuseFile("is not a SortieDB backup");
  const format = (await read(UINT32_BYTES)).readUInt32BE();
  if (format > FORMAT) {
    refuse(
      `${name} has format ${format}, and this SortieDB reads format ${FORMAT}. Upgrade SortieDB.`,
    );
  }
  for (;;) {
    const length = (await read(UINT32_BYTES)).readUInt32BE();
    const body = await read(length);
    const computed = hash.copy().digest();
    const stored = await read(DIGEST_BYTES);
    if (!computed.equals(stored)) refuseFile("is damaged: it does not match its checksum");
    if (length === 0) break;
    yield recordsIn(await inflate(body));
  }
  if (bytesLeft > 0) refuseFile("is damaged: it goes on past its end");
}

/** Yields the records of a block. Their values share its memory. */
function* recordsIn(block: Buffer): Iterable<ArchivedRecord> {
  let at = 0;
  while (at < block.length) {
    const keyEnd = at + RECORD.key + block.readUInt16BE(at + RECORD.keyLength);
    const end = keyEnd + block.readUInt32BE(at + RECORD.valueLength);
    const key = block.toString("latin1", at + RECORD.key, keyEnd);
    yield { table: block.readUInt8(at + RECORD.table), key, value: block.subarray(keyEnd, end) };
    at = end;
  }
}
