/** Walks LMDB's trees with plain reads, which cannot crash the process as reads through its memory map can. */

// Offsets in LMDB's pages on 64-bit, little-endian machines.
const HEADER = 24;
const PAGE = { number: 0, commit: 8, kind: 18, lower: 20, upper: 22 };
const KIND = { branch: 0x01, leaf: 0x02, overflow: 0x04, mask: 0xff };
const NODE = { flags: 4, keySize: 6, key: 8 };
const DATA = { inPage: 0, overflow: 0x01, table: 0x02 };
const TABLE = { root: 40, size: 48 };
const OVERFLOW_POINTER = 24;
const MAX_KEY = 1978;
const NO_PAGE = -1;

export interface PageFile {
  /** The number of pages in the file. */
  readonly stored: number;
  /** The number of pages that LMDB has given out. */
  readonly used: number;
  /** The number of the last LMDB transaction. */
  readonly commit: bigint;
  read(page: number): Buffer;
}

/** A page that another points at. Only the main tree has tables in it. */
interface Branch {
  readonly page: number;
  readonly main: boolean;
}

class Flaw extends Error {}

/** The first flaw in up to `limit` pages, taken from the roots down, in words that follow the file's name. */
export function treeCorruption(
  file: PageFile,
  roots: { free: number; main: number },
  limit: number,
): string | undefined {
  const seen = new Uint8Array(file.stored);
  const damaged = (page: number): never => {
    throw new Flaw(`is damaged at page ${page}`);
  };

  /** Reads the first of `length` pages, which nothing else may point at. */
  function claim(page: number, length: number): Buffer {
    if (page < 2 || page + length > file.used) damaged(page);
    if (page + length > file.stored) throw new Flaw("is cut short");
    if (seen.subarray(page, page + length).includes(1)) damaged(page);
    seen.fill(1, page, page + length);
    const bytes = file.read(page);
    const own =
      Number(bytes.readBigUInt64LE(PAGE.number)) === page &&
      bytes.readBigUInt64LE(PAGE.commit) <= file.commit;
    return own ? bytes : damaged(page);
  }

  function* childrenOf({ page, main }: Branch): Iterable<Branch> {
    const bytes = claim(page, 1);
    const kind = kindOf(bytes);
    const lower = bytes.readUInt16LE(PAGE.lower);
    const upper = bytes.readUInt16LE(PAGE.upper);
    const least = kind === KIND.branch ? 4 : 2;
    if ((kind !== KIND.branch && kind !== KIND.leaf) || lower < least || lower > upper) {
      damaged(page);
    }
    const within = (end: number): boolean => end <= bytes.length || damaged(page);
    within(HEADER + upper);
    for (let pointer = 0; pointer < lower; pointer += 2) {
      const node = HEADER + bytes.readUInt16LE(HEADER + pointer);
      within(node + NODE.key);
      const size = bytes.readUInt32LE(node);
      const keySize = bytes.readUInt16LE(node + NODE.keySize);
      const flags = bytes.readUInt16LE(node + NODE.flags);
      const data = node + NODE.key + keySize;
      if (node < HEADER + upper || keySize > MAX_KEY) damaged(page);
      if (kind === KIND.branch) {
        if (within(data)) yield { page: bytes.readUIntLE(node, 6), main };
      } else if (flags === DATA.overflow && within(data + OVERFLOW_POINTER)) {
        const first = claim(
          Number(bytes.readBigUInt64LE(data)),
          Math.ceil((HEADER + size) / bytes.length),
        );
        if (kindOf(first) !== KIND.overflow) damaged(page);
      } else if (flags === DATA.table && main && size === TABLE.size && within(data + size)) {
        yield { page: Number(bytes.readBigInt64LE(data + TABLE.root)), main: false };
      } else if (flags === DATA.inPage) {
        within(data + size);
      } else {
        damaged(page);
      }
    }
  }

  const queue: Branch[] = [
    { page: roots.main, main: true },
    { page: roots.free, main: false },
  ];
  try {
    // A whole walk goes depth first, to keep the queue short.
    const take = (): Branch | undefined => (limit < file.stored ? queue.shift() : queue.pop());
    for (let next = take(), left = limit; next && left > 0; next = take()) {
      if (next.page === NO_PAGE) continue;
      queue.push(...childrenOf(next));
      left--;
    }
    return undefined;
  } catch (error) {
    if (error instanceof Flaw) return error.message;
    throw error;
  }
}

const kindOf = (page: Buffer): number => page.readUInt16LE(PAGE.kind) & KIND.mask;
