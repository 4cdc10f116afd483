import { randomUUID } from "node:crypto";
import { closeSync, openSync, readSync, unlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Key } from "../values/keys.js";

/** What is held in memory before it spills: the bytes of the keys, plus this much for each. */
const OVERHEAD = 48;
const MEMORY = 48 * 2 ** 20;
const BLOCK = 2 ** 16;

/** A sorted run, read a block at a time. */
interface Run {
  key: Key;
  advance(): boolean;
}

/** Sorts more keys than fit in memory, in groups. Sorted runs spill to a file that has no name, so nothing is left behind. */
export class Sorter<Group> {
  readonly #folder: string;
  readonly #memory: number;
  readonly #groups = new Map<Group, { held: Key[]; spilled: { start: number; end: number }[] }>();
  #held = 0;
  #file: number | undefined;
  #written = 0;

  constructor(folder: string, memory = MEMORY) {
    this.#folder = folder;
    this.#memory = memory;
  }

  add(group: Group, key: Key): void {
    const keys = this.#groups.get(group);
    if (keys) keys.held.push(key);
    else this.#groups.set(group, { held: [key], spilled: [] });
    this.#held += key.length + OVERHEAD;
    if (this.#held > this.#memory) this.#spill();
  }

  /** Gives each group's keys to `take` in order, and forgets them. */
  drain(take: (group: Group, key: Key) => void): void {
    for (const [group, { held, spilled }] of this.#groups) {
      const runs = [runOf(held.sort()), ...spilled.map(({ start, end }) => this.#read(start, end))];
      merge(runs, (key) => take(group, key));
    }
    this.close();
  }

  close(): void {
    if (this.#file !== undefined) closeSync(this.#file);
    this.#file = undefined;
    this.#groups.clear();
    this.#held = this.#written = 0;
  }

  #open(): number {
    if (this.#file === undefined) {
      const path = join(this.#folder, `.${randomUUID()}`);
      this.#file = openSync(path, "wx+");
      unlinkSync(path);
    }
    return this.#file;
  }

  #spill(): void {
    for (const group of this.#groups.values()) {
      const bytes = group.held
        .sort()
        .map((key) => String.fromCharCode(key.length >> 8, key.length & 0xff) + key)
        .join("");
      writeFileSync(this.#open(), bytes, "latin1");
      group.spilled.push({ start: this.#written, end: this.#written + bytes.length });
      group.held = [];
      this.#written += bytes.length;
    }
    this.#held = 0;
  }

  #read(start: number, end: number): Run {
    const buffer = Buffer.allocUnsafe(BLOCK);
    let [block, at, position] = ["", 0, start];
    const nextEnd = (): number => at + 2 + ((block.charCodeAt(at) << 8) | block.charCodeAt(at + 1));
    const run: Run = {
      key: "",
      advance: () => {
        if (position + at >= end) return false;
        if (nextEnd() > block.length) {
          position += at;
          block = buffer.toString("latin1", 0, readSync(this.#open(), buffer, 0, BLOCK, position));
          at = 0;
        }
        run.key = block.slice(at + 2, nextEnd());
        at += 2 + run.key.length;
        return true;
      },
    };
    return run;
  }
}

function runOf(keys: readonly Key[]): Run {
  let at = 0;
  const run: Run = {
    key: "",
    advance: () => {
      run.key = keys[at] ?? "";
      return at++ < keys.length;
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
