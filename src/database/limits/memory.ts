/** The last defence of the process: limits bound one request's counts, but not its documents' sizes, nor many requests at once. */
import { getHeapStatistics, setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

/** Shares of the heap: where garbage is collected to see what is in use, how much may be, and what is too little to blame. */
const CROWDED = 0.85;
const FULL = 0.77;
const SLIGHT = 0.03;

/** Less the part for new objects, in which nothing can stay. */
const HEAP = getHeapStatistics().heap_size_limit - 48 * 2 ** 20;

export const heapUsed = (): number => getHeapStatistics().used_heap_size;

let collect: (() => void) | undefined;

function collectGarbage(): void {
  if (!collect) setFlagsFromString("--expose-gc");
  collect ??= runInNewContext("gc");
  collect?.();
}

/** Whether the heap has grown since it held `before` bytes, and is nearly full or would be with `wanted` more. */
export function isShortOfMemory(before: number, wanted = 0): boolean {
  // What is wanted is known, so it needs half the room for error.
  const exceeds = (share: number, used = heapUsed()): boolean =>
    used + wanted / 2 > share * HEAP && used + wanted - before > SLIGHT * HEAP;
  if (!exceeds(CROWDED)) return false;
  collectGarbage();
  return exceeds(FULL);
}
