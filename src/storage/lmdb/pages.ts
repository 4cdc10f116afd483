/**
 * Checks the structure of LMDB's B+trees with plain file reads, which cannot crash the process as
 * reads through its memory map can.
 *
 * A file has a tree of free pages and a main tree, whose leaves hold the roots of the named tables.
 * A tree page has a header, an array of 16-bit offsets, free space, and then the nodes that the
 * offsets point to. A branch's node points to a child page. A leaf's node holds its value, or
 * points to a run of overflow pages that does.
 *
 * The check is that every pointer stays within its page or the file, and that no page is reached
 * twice. It does not look into keys or values, and needs one byte of memory for each page.
 */

// Offsets and sizes, in bytes, on 64-bit, little-endian machines.
const PAGE = { number: 0, transactionId: 8, kind: 18, freeStart: 20, freeEnd: 22 };
const PAGE_HEADER_BYTES = 24;
const NODE = { flags: 4, keySize: 6, key: 8 };
const NODE_OFFSET_BYTES = 2;
const CHILD_POINTER_BYTES = 6;
const OVERFLOW_POINTER_BYTES = 24;
const TABLE = { root: 40, size: 48 };
const MAX_KEY_BYTES = 1978;

const PAGE_KIND = { branch: 0x01, leaf: 0x02, overflow: 0x04, mask: 0xff };
const NODE_FLAGS = { inPage: 0, overflow: 0x01, table: 0x02 };
/** The root of an empty tree. */
const NO_PAGE = -1;
/** The number of pages at the start of the file that belong to no tree. */
export const META_PAGES = 2;

export interface PageFile {
  /** The number of pages in the file. */
  readonly stored: number;
  /** The number of pages that LMDB has allocated. */
  readonly used: number;
  /** The id of the last committed LMDB transaction. */
  readonly transactionId: bigint;
  read(page: number): Buffer;
}

/** A page that is still to be checked. */
interface PagePointer {
  readonly page: number;
  /** Only the main tree may hold the roots of tables. */
  readonly inMainTree: boolean;
}

/** Ends the traversal. Its message is the result. */
class Corruption extends Error {}

function damagedAt(page: number): never {
  throw new Corruption(`is damaged at page ${page}`);
}

const kindOf = (page: Buffer): number => page.readUInt16LE(PAGE.kind) & PAGE_KIND.mask;

/**
 * Checks up to `limit` tree pages, from the roots down. Describes the first corruption in a phrase
 * that follows the file's name, or returns undefined if there is none.
 */
export function treeCorruption(
  file: PageFile,
  roots: { free: number; main: number },
  limit: number,
): string | undefined {
  const seen = new Uint8Array(file.stored);
  const pending: PagePointer[] = [
    { page: roots.main, inMainTree: true },
    { page: roots.free, inMainTree: false },
  ];
  // A partial traversal goes breadth first, to cover the top of every tree. A full one goes depth
  // first, to keep `pending` short.
  const isPartial = limit < file.stored;
  try {
    let checked = 0;
    while (checked < limit) {
      const next = isPartial ? pending.shift() : pending.pop();
      if (!next) break;
      if (next.page === NO_PAGE) continue;
      pending.push(...childrenOf(file, seen, next));
      checked++;
    }
    return undefined;
  } catch (error) {
    if (error instanceof Corruption) return error.message;
    throw error;
  }
}

/** Marks a run of `count` pages as seen, which none of them may be yet, and reads the first. */
function claimPages(file: PageFile, seen: Uint8Array, page: number, count: number): Buffer {
  const end = page + count;
  if (page < META_PAGES || end > file.used) damagedAt(page);
  if (end > file.stored) throw new Corruption("is cut short");
  if (seen.subarray(page, end).includes(1)) damagedAt(page);
  seen.fill(1, page, end);
  const bytes = file.read(page);
  if (Number(bytes.readBigUInt64LE(PAGE.number)) !== page) damagedAt(page);
  if (bytes.readBigUInt64LE(PAGE.transactionId) > file.transactionId) damagedAt(page);
  return bytes;
}

/** Checks a branch or a leaf with its overflow pages, and yields the pages below it. */
function* childrenOf(
  file: PageFile,
  seen: Uint8Array,
  { page, inMainTree }: PagePointer,
): Iterable<PagePointer> {
  const bytes = claimPages(file, seen, page, 1);
  const requireInPage = (end: number): void => {
    if (end > bytes.length) damagedAt(page);
  };
  const kind = kindOf(bytes);
  if (kind !== PAGE_KIND.branch && kind !== PAGE_KIND.leaf) damagedAt(page);

  // These two, and the offsets of the nodes, count from the end of the header.
  const freeStart = bytes.readUInt16LE(PAGE.freeStart);
  const freeEnd = bytes.readUInt16LE(PAGE.freeEnd);
  const minNodes = kind === PAGE_KIND.branch ? 2 : 1;
  if (freeStart < minNodes * NODE_OFFSET_BYTES || freeStart > freeEnd) damagedAt(page);
  requireInPage(PAGE_HEADER_BYTES + freeEnd);

  for (let slot = 0; slot < freeStart; slot += NODE_OFFSET_BYTES) {
    const node = PAGE_HEADER_BYTES + bytes.readUInt16LE(PAGE_HEADER_BYTES + slot);
    requireInPage(node + NODE.key);
    const valueSize = bytes.readUInt32LE(node);
    const keySize = bytes.readUInt16LE(node + NODE.keySize);
    const flags = bytes.readUInt16LE(node + NODE.flags);
    const value = node + NODE.key + keySize;
    if (node < PAGE_HEADER_BYTES + freeEnd || keySize > MAX_KEY_BYTES) damagedAt(page);

    if (kind === PAGE_KIND.branch) {
      // A branch's node has its child's number where a leaf's has the value's size and the flags.
      requireInPage(value);
      yield { page: bytes.readUIntLE(node, CHILD_POINTER_BYTES), inMainTree };
    } else if (flags === NODE_FLAGS.overflow) {
      requireInPage(value + OVERFLOW_POINTER_BYTES);
      const count = Math.ceil((PAGE_HEADER_BYTES + valueSize) / bytes.length);
      const first = claimPages(file, seen, Number(bytes.readBigUInt64LE(value)), count);
      if (kindOf(first) !== PAGE_KIND.overflow) damagedAt(page);
    } else if (flags === NODE_FLAGS.table && inMainTree && valueSize === TABLE.size) {
      requireInPage(value + valueSize);
      yield { page: Number(bytes.readBigInt64LE(value + TABLE.root)), inMainTree: false };
    } else if (flags === NODE_FLAGS.inPage) {
      requireInPage(value + valueSize);
    } else {
      damagedAt(page);
    }
  }
}
