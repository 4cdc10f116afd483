/**
 * Validates an LMDB file before it is mapped. LMDB trusts its file: it takes an empty one for a new
 * database, and crashes the process on one that is truncated or garbled.
 *
 * The file starts with two meta pages, which commits overwrite in turn. The one with the higher
 * transaction id is current, and has the roots of the trees that pages.ts goes on to check.
 */
import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { META_PAGES, type PageFile, treeCorruption } from "./pages.js";

/** Offsets in a meta page on 64-bit, little-endian machines. */
const META = {
  magic: 24,
  version: 28,
  pageSize: 48,
  freeRoot: 88,
  mainRoot: 136,
  lastPage: 144,
  transactionId: 152,
};
const META_BYTES = 168;
const MAGIC = 0xbeefc0de;
const DATA_VERSION = 2;
const MIN_PAGE_SIZE = 512;
const MAX_PAGE_SIZE = 65536;
/** A quick check covers the tops of the trees, which opening a database reads. */
const QUICK_CHECK_PAGES = 64;

const transactionIdOf = (meta: Buffer): bigint => meta.readBigUInt64LE(META.transactionId);

/**
 * Describes the file's corruption in a phrase that follows its name, such as "is cut short".
 * Returns undefined if the file is safe to open or, with `thorough`, safe to read in full.
 */
export function dataFileCorruption(file: string, thorough = false): string | undefined {
  const descriptor = openSync(file, "r");
  try {
    return corruptionIn(descriptor, thorough);
  } finally {
    closeSync(descriptor);
  }
}

function corruptionIn(descriptor: number, thorough: boolean): string | undefined {
  if (fstatSync(descriptor).size === 0) return "is empty";
  const first = readZeroPadded(descriptor, 0, META_BYTES);
  const pageSize = first.readUInt32LE(META.pageSize);
  const isLmdb =
    first.readUInt32LE(META.magic) === MAGIC && first.readUInt16LE(META.version) === DATA_VERSION;
  if (!isLmdb || pageSize < MIN_PAGE_SIZE || pageSize > MAX_PAGE_SIZE) {
    return "is not a SortieDB data file";
  }

  const meta = currentMeta(descriptor, pageSize);
  const stored = Math.floor(fstatSync(descriptor).size / pageSize);
  if (stored < META_PAGES) return "is cut short";
  const second = readZeroPadded(descriptor, pageSize, META_BYTES);
  const metasAgree =
    second.readUInt32LE(META.magic) === MAGIC && second.readUInt32LE(META.pageSize) === pageSize;
  if (!metasAgree) return "is damaged";

  const used = Number(meta.readBigUInt64LE(META.lastPage)) + 1;
  const pages: PageFile = {
    stored,
    used,
    transactionId: transactionIdOf(meta),
    read: (page) => readZeroPadded(descriptor, page * pageSize, pageSize),
  };
  const roots = {
    free: Number(meta.readBigInt64LE(META.freeRoot)),
    main: Number(meta.readBigInt64LE(META.mainRoot)),
  };
  // LMDB never writes a page that it allocates and frees in one transaction. So a short file may
  // be intact, and only a full traversal shows whether a tree reaches past its end.
  const limit = thorough || stored < used ? stored : QUICK_CHECK_PAGES;
  const corruption = treeCorruption(pages, roots, limit);
  // A commit by another process invalidates the traversal, and shows that the file is usable.
  const isUnchanged = transactionIdOf(currentMeta(descriptor, pageSize)) === pages.transactionId;
  return isUnchanged ? corruption : undefined;
}

function currentMeta(descriptor: number, pageSize: number): Buffer {
  const first = readZeroPadded(descriptor, 0, META_BYTES);
  const second = readZeroPadded(descriptor, pageSize, META_BYTES);
  return transactionIdOf(second) > transactionIdOf(first) ? second : first;
}

/** Bytes past the end of the file read as zeros. */
function readZeroPadded(descriptor: number, position: number, length: number): Buffer {
  const bytes = Buffer.alloc(length);
  readSync(descriptor, bytes, 0, length, position);
  return bytes;
}
