/**
 * An external merge sort, for more keys than fit in memory.
 *
 * Keys are added to groups, which are sorted separately but share one memory budget. When that is
 * exceeded, each group's buffer is sorted and spilled to a temporary file as a run. The file has no
 * name, so nothing is left behind. At the end, a single k-way merge reads all the runs of a group,
 * holding one block of each. So a key is written to disk at most once.
 */
import { readAt, TempFile } from "../../runtime/temp-file.js";
import type { Key } from "../../values/keys.js";
import { SortBuffer } from "./sort-buffer.js";

/** The default memory budget, in bytes. */
const DEFAULT_MEMORY = 48 * 2 ** 20;
/** The bytes that a buffered key is charged in addition to its length. */
const KEY_OVERHEAD = 12;

/** Where a block lies in the file. */
interface Extent {
  readonly start: number;
  readonly length: number;
}

/** A group's keys: those still in memory, and the blocks of each run that was spilled. */
interface GroupKeys {
  buffer: SortBuffer;
  readonly runs: Extent[][];
}

/** A cursor over a sorted run. It starts before the first key. */
interface RunCursor {
  key: Key;
  /** Moves to the next key. Returns false at the end of the run. */
  advance(): boolean;
}

/** Always `drain` or `close` a sorter. It is then empty, and may be used again. */
export class ExternalSorter<Group> {
  readonly #file: TempFile;
  readonly #memory: number;
  readonly #groups = new Map<Group, GroupKeys>();
  #bufferedBytes = 0;

  /** Runs spill to a file in `folder` whenever more than `memory` bytes are buffered. */
  constructor(folder: string, memory = DEFAULT_MEMORY) {
    this.#file = new TempFile(folder);
    this.#memory = memory;
  }

  /** Groups are compared as the keys of a `Map` are. Duplicate keys are kept. */
  add(group: Group, key: Key): void {
    let keys = this.#groups.get(group);
    if (!keys) {
      keys = { buffer: new SortBuffer(), runs: [] };
      this.#groups.set(group, keys);
    }
    keys.buffer.add(key);
    this.#bufferedBytes += key.length + KEY_OVERHEAD;
    if (this.#bufferedBytes > this.#memory) this.#spill();
  }

  /**
   * Calls `visit` with each group's keys in ascending order, and then closes the sorter. Groups
   * come by ascending `rank`, and otherwise in the order in which they were first added to.
   */
  drain(visit: (group: Group, key: Key) => void, rank = (_: Group): number => 0): void {
    const groups = [...this.#groups].sort(([a], [b]) => rank(a) - rank(b));
    for (const [group, { buffer, runs }] of groups) {
      const spilled = runs.map((extents) => this.#readBlocks(extents));
      const cursors = [buffer.takeSorted(), ...spilled].map(cursorOver);
      mergeRuns(cursors, (key) => visit(group, key));
    }
    this.close();
  }

  /** Discards all keys, and frees the file. */
  close(): void {
    this.#file.close();
    this.#groups.clear();
    this.#bufferedBytes = 0;
  }

  #spill(): void {
    for (const keys of this.#groups.values()) {
      // A buffer keeps its memory for the next run, unless its group got no keys for this one.
      if (keys.buffer.isEmpty) keys.buffer = new SortBuffer();
      else keys.runs.push(Array.from(keys.buffer.takeSorted(), (block) => this.#writeBlock(block)));
    }
    this.#bufferedBytes = 0;
  }

  #writeBlock(block: Buffer): Extent {
    const start = this.#file.size;
    this.#file.append(block);
    return { start, length: block.length };
  }

  *#readBlocks(extents: readonly Extent[]): Iterable<Buffer> {
    for (const { start, length } of extents) yield readAt(this.#file.descriptor, start, length);
  }
}

/** Reads blocks from `SortBuffer.takeSorted`. Each is decoded once, and its keys are slices. */
function cursorOver(blocks: Iterable<Buffer>): RunCursor {
  const iterator = blocks[Symbol.iterator]();
  let block = "";
  let at = 0;
  const cursor: RunCursor = {
    key: "",
    advance: () => {
      if (at === block.length) {
        const next = iterator.next();
        if (next.done) return false;
        block = next.value.toString("latin1");
        at = 0;
      }
      // Each key follows two bytes of length.
      const length = (block.charCodeAt(at) << 8) | block.charCodeAt(at + 1);
      const start = at + 2;
      at = start + length;
      cursor.key = block.slice(start, at);
      return true;
    },
  };
  return cursor;
}

/** A k-way merge, through a binary min-heap of the cursors by their current keys. */
function mergeRuns(cursors: readonly RunCursor[], visit: (key: Key) => void): void {
  // A sorted array is a valid heap.
  const heap = cursors.filter((cursor) => cursor.advance());
  heap.sort((a, b) => (a.key < b.key ? -1 : 1));
  for (let top = heap[0]; top; top = heap[0]) {
    visit(top.key);
    // An exhausted cursor is replaced by the heap's last.
    const replacement = top.advance() ? top : heap.pop();
    if (!replacement || heap.length === 0) return;
    replaceTop(heap, replacement);
  }
}

/** Overwrites the top of the heap with `cursor`, and sifts that down to where it belongs. */
function replaceTop(heap: RunCursor[], cursor: RunCursor): void {
  let at = 0;
  for (let left = heap[1]; left; left = heap[2 * at + 1]) {
    const right = heap[2 * at + 2];
    const child = right && right.key < left.key ? right : left;
    if (cursor.key <= child.key) break;
    heap[at] = child;
    at = 2 * at + (child === left ? 1 : 2);
  }
  heap[at] = cursor;
}
