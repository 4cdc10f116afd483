/**
 * Cooperative multitasking. Long work is a synchronous generator that does a bounded amount in
 * each step, so that whoever drives it can serve other requests in between, or stop it.
 */

/**
 * Work towards one result. It yields only `PAUSE`, which is an empty batch, so a stream of batches
 * can delegate to it with `yield*`.
 *
 * Never declare a generator inside a function that each request calls. V8 gives every such
 * generator a hidden class in its old space, which keeps all that the request allocated alive
 * until a full collection.
 */
export type Task<T> = Generator<readonly never[], T, void>;

/** `yield PAUSE` ends a step. */
export const PAUSE: readonly never[] = [];

/** The maximum number of index entries or documents that are read in one step. */
export const BATCH_SIZE = 256;

/** Runs a task without yielding to the event loop. `check` runs between steps, and may throw. */
export function runToEnd<T>(task: Task<T>, check?: () => void): T {
  for (;;) {
    const step = task.next();
    if (step.done) return step.value;
    check?.();
  }
}
