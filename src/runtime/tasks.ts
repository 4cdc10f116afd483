/** Work in bounded steps, so that a long query gives way to other requests and can be stopped. */

/**
 * Work towards one result. It yields only empty batches, so a stream of batches can delegate to it.
 * Never declare a generator inside a function that each request calls. V8 gives every such generator a hidden
 * class among its old objects, which keeps all that the request made alive until a full collection.
 */
export type Task<T> = Generator<readonly never[], T, void>;

export const PAUSE: readonly never[] = [];

/** The most entries or documents that are read in one step. */
export const BATCH_SIZE = 256;

/** Runs a task to its end without giving way. */
export function runToEnd<T>(task: Task<T>): T {
  for (;;) {
    const step = task.next();
    if (step.done) return step.value;
  }
}
