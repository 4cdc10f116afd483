/** The last defence of the process: limits bound one request's counts, but not its documents' sizes, nor many requests at once. */
import { getHeapStatistics, setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

/** Shares of the heap: where garbage is collected to see what is in use, how much may be, and what is too little to blame. */
const [CROWDED, FULL, SLIGHT] = [0.65, 0.55, 0.03];

const { heap_size_limit: HEAP } = getHeapStatistics();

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
