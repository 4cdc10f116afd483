import { readAt, TempFile } from "../../runtime/temp-file.js";
import type { Key } from "../../values/keys.js";
import { SortBuffer } from "./sort-buffer.js";

/** What is held in memory before it spills: the bytes of the keys, plus this much for each. */
const OVERHEAD = 12;
const MEMORY = 48 * 2 ** 20;

/** Where a block lies in the file. */
interface Extent {
  readonly start: number;
  readonly length: number;
}

/** A sorted run, read a block at a time. */
interface Run {
  key: Key;
  advance(): boolean;
}

/** Sorts more keys than fit in memory, in groups. Sorted runs spill to a file that has no name, so nothing is left behind. */
export class ExternalSorter<Group> {
  readonly #file: TempFile;
  readonly #memory: number;
  readonly #groups = new Map<Group, { held: SortBuffer; spilled: Extent[][] }>();
  #held = 0;

  constructor(folder: string, memory = MEMORY) {
    this.#file = new TempFile(folder);
    this.#memory = memory;
  }

  add(group: Group, key: Key): void {
    let keys = this.#groups.get(group);
    if (!keys) {
      keys = { held: new SortBuffer(), spilled: [] };
      this.#groups.set(group, keys);
    }
    keys.held.add(key);
    this.#held += key.length + OVERHEAD;
    if (this.#held > this.#memory) this.#spill();
  }

  /** Gives each group's keys to `take` in order, and forgets them. Groups come as they were added, or by `rank`. */
  drain(take: (group: Group, key: Key) => void, rank = (_: Group): number => 0): void {
    for (const [group, { held, spilled }] of [...this.#groups].sort(
      ([a], [b]) => rank(a) - rank(b),
    )) {
      const runs = [held.takeSorted(), ...spilled.map((extents) => this.#read(extents))].map(runOf);
      merge(runs, (key) => take(group, key));
    }
    this.close();
  }

  close(): void {
    this.#file.close();
    this.#groups.clear();
    this.#held = 0;
  }

  #spill(): void {
    for (const group of this.#groups.values()) {
      // A batch keeps its memory for more keys, unless they have stopped coming.
      if (group.held.isEmpty) group.held = new SortBuffer();
      else group.spilled.push(Array.from(group.held.takeSorted(), (block) => this.#write(block)));
    }
    this.#held = 0;
  }

  #write(block: Buffer): Extent {
    const start = this.#file.size;
    this.#file.append(block);
    return { start, length: block.length };
  }

  *#read(extents: readonly Extent[]): Iterable<Buffer> {
    for (const { start, length } of extents) yield readAt(this.#file.descriptor, start, length);
  }
}

/** Reads the blocks of a sorted batch. */
function runOf(blocks: Iterable<Buffer>): Run {
  const iterator = blocks[Symbol.iterator]();
  let block = "";
  let at = 0;
  const run: Run = {
    key: "",
    advance: () => {
      if (at === block.length) {
        const next = iterator.next();
        if (next.done) return false;
        [block, at] = [next.value.toString("latin1"), 0];
      }
      const start = at + 2;
      at = start + ((block.charCodeAt(at) << 8) | block.charCodeAt(at + 1));
      run.key = block.slice(start, at);
      return true;
    },
  };
  return run;
}

/** Merges through a binary heap whose top is the run with the lowest key. */
function merge(runs: readonly Run[], take: (key: Key) => void): void {
  const heap = runs.filter((run) => run.advance()).sort((a, b) => (a.key < b.key ? -1 : 1));
  for (let top = heap[0]; top; top = heap[0]) {
    take(top.key);
    const sinking = top.advance() ? top : heap.pop();
    if (!sinking || heap.length === 0) return;
    let at = 0;
    for (let left = heap[1]; left; left = heap[2 * at + 1]) {
      const right = heap[2 * at + 2];
      const lower = right && right.key < left.key ? right : left;
      if (sinking.key <= lower.key) break;
      heap[at] = lower;
      at = 2 * at + (lower === left ? 1 : 2);
    }
    heap[at] = sinking;
  }
}
