/** Looks at an LMDB file before it is mapped: LMDB takes an empty file for a new one, and dies of a short or garbled one. */
import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { type PageFile, treeCorruption } from "./pages.js";

// Offsets in LMDB's two meta pages on 64-bit, little-endian machines.
const META = {
  magic: 24,
  version: 28,
  pageSize: 48,
  freeRoot: 88,
  mainRoot: 136,
  lastPage: 144,
  commit: 152,
  size: 168,
};
const MAGIC = 0xbeefc0de;
const DATA_VERSION = 2;
/** A glance takes in the tops of the trees, which opening a database reads. */
const GLANCE = 64;

/** What is wrong with the file, in words that follow its name. Undefined if it is safe to open or, if `thorough`, to read. */
export function dataFileCorruption(file: string, thorough = false): string | undefined {
  const descriptor = openSync(file, "r");
  const read = (position: number, length: number): Buffer => {
    const bytes = Buffer.alloc(length);
    readSync(descriptor, bytes, 0, length, position);
    return bytes;
  };
  try {
    if (fstatSync(descriptor).size === 0) return "is empty";
    const first = read(0, META.size);
    const pageSize = first.readUInt32LE(META.pageSize);
    const known =
      first.readUInt32LE(META.magic) === MAGIC && first.readUInt16LE(META.version) === DATA_VERSION;
    if (!known || pageSize < 512 || pageSize > 65536) return "is not a SortieDB data file";

    const commitOf = (meta: Buffer): bigint => meta.readBigUInt64LE(META.commit);
    const newest = (): Buffer =>
      [read(0, META.size), read(pageSize, META.size)].reduce((a, b) =>
        commitOf(b) > commitOf(a) ? b : a,
      );
    const meta = newest();
    const stored = Math.floor(fstatSync(descriptor).size / pageSize);
    if (stored < 2) return "is cut short";
    const second = read(pageSize, META.size);
    if (
      second.readUInt32LE(META.magic) !== MAGIC ||
      second.readUInt32LE(META.pageSize) !== pageSize
    ) {
      return "is damaged";
    }

    const used = Number(meta.readBigUInt64LE(META.lastPage)) + 1;
    const pages: PageFile = {
      stored,
      used,
      commit: commitOf(meta),
      read: (page) => read(page * pageSize, pageSize),
    };
    const [free = -1, main = -1] = [META.freeRoot, META.mainRoot].map((at) =>
      Number(meta.readBigInt64LE(at)),
    );
    // LMDB does not write the pages that it frees at once, so a short file is whole if no tree reaches past its end.
    const flaw = treeCorruption(pages, { free, main }, thorough || stored < used ? stored : GLANCE);
    // A process that commits meanwhile spoils the walk, and shows that the file is in working order.
    return commitOf(newest()) === commitOf(meta) ? flaw : undefined;
  } finally {
    closeSync(descriptor);
  }
}
