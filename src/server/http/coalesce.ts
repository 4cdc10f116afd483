/** More would only make the first of them wait longer. */
const MOST_AT_ONCE = 64;

let turn: Promise<void> | undefined;
let waiting = 0;

/**
 * Resolves once the event loop has read all that has arrived. Requests that wait for it then go through each stage side by
 * side, which keeps that stage's code in the processor's caches and sends their answers in one burst. Under load that
 * doubles the rate of short requests, and a lone one loses a few microseconds.
 */
export function coalesce(): Promise<void> {
  if (!turn || waiting++ >= MOST_AT_ONCE) {
    waiting = 1;
    turn = new Promise((resolve) =>
      setImmediate(() => {
        turn = undefined;
        resolve();
      }),
    );
  }
  return turn;
}
