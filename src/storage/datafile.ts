/** Looks at an LMDB file before it is mapped: LMDB takes an empty file for a new one, and dies of SIGBUS on a short one. */
import { closeSync, fstatSync, openSync, readSync } from "node:fs";

// Offsets in LMDB's pages on 64-bit, little-endian machines.
const HEADER = 24;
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
const PAGE = { flags: 18, lower: 20, isBranch: 0x01 };
const NODE = { flags: 4, keySize: 6, key: 8, isOverflow: 0x01, isTable: 0x02, tableRoot: 40 };
const MAGIC = 0xbeefc0de;
const DATA_VERSION = 2;

/** What is wrong with the file, in words that follow its name. Undefined if it is safe to open. */
export function flawOf(file: string): string | undefined {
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
    const known = first.readUInt32LE(META.magic) === MAGIC && first.readUInt16LE(META.version) === DATA_VERSION;
    if (!known || pageSize < 512 || pageSize > 65536) return "is not a SortieDB data file";

    const commitOf = (meta: Buffer): bigint => meta.readBigUInt64LE(META.commit);
    const newest = (): Buffer =>
      [read(0, META.size), read(pageSize, META.size)].reduce((a, b) => (commitOf(b) > commitOf(a) ? b : a));
    const meta = newest();
    const pages = Math.floor(fstatSync(descriptor).size / pageSize);
    if (pages < 2) return "is cut short";
    if (read(pageSize, META.size).readUInt32LE(META.magic) !== MAGIC) return "is damaged";
    if (Number(meta.readBigUInt64LE(META.lastPage)) < pages) return undefined;

    // LMDB does not write the pages that it frees at once, so a short file is whole if no tree reaches past its end.
    const roots = [META.freeRoot, META.mainRoot].map((at) => Number(meta.readBigInt64LE(at)));
    const whole = staysWithin(roots, pages, (page) => read(page * pageSize, pageSize));
    // A process that commits meanwhile spoils the walk, and shows that the file is in working order.
    return whole || commitOf(newest()) !== commitOf(meta) ? undefined : "is cut short";
  } finally {
    closeSync(descriptor);
  }
}

function staysWithin(roots: readonly number[], pages: number, readPage: (page: number) => Buffer): boolean {
  const pending = [...roots];
  for (let page = pending.pop(), visited = 0; page !== undefined; page = pending.pop(), visited++) {
    if (page === -1) continue;
    if (page < 0 || page >= pages || visited > 2 * pages + roots.length) return false;
    const bytes = readPage(page);
    try {
      for (let pointer = 0; pointer < bytes.readUInt16LE(PAGE.lower); pointer += 2) {
        const node = HEADER + bytes.readUInt16LE(HEADER + pointer);
        const flags = bytes.readUInt16LE(node + NODE.flags);
        const data = node + NODE.key + bytes.readUInt16LE(node + NODE.keySize);
        if (bytes.readUInt16LE(PAGE.flags) & PAGE.isBranch) pending.push(bytes.readUIntLE(node, 6));
        else if (flags & NODE.isTable) pending.push(Number(bytes.readBigInt64LE(data + NODE.tableRoot)));
        else if (flags & NODE.isOverflow) {
          const end = Number(bytes.readBigUInt64LE(data)) + (HEADER + bytes.readUInt32LE(node)) / bytes.length;
          if (end > pages) return false;
        }
      }
    } catch (error) {
      if (error instanceof RangeError) return false;
      throw error;
    }
  }
  return true;
}
