/**
 * How the hot loops are kept fast. Each works on registers: arrays that are constants of its module, into
 * which its operands are first copied. V8 compiles the address and the length of such an array into the loop,
 * which makes it three to five times as fast as a loop over its arguments, and a copy costs a fiftieth of that.
 */

/** Lists rows of one segment, each once, in no particular order. It is never changed. */
export type SelectionVector = Uint16Array;

export const EMPTY_VECTOR: SelectionVector = new Uint16Array();

/** Copying one value by itself takes as long as copying this many in a block. */
export const BLOCK_SPEEDUP = 128;

/** Gives `register` the values that `source` has for `rows`. */
export function loadRegister<A extends Uint16Array | Uint8Array>(
  register: A,
  source: A,
  rows: SelectionVector,
): void {
  if (rows.length * BLOCK_SPEEDUP >= source.length) {
    register.set(source);
  } else {
    for (let at = 0; at < rows.length; at++) {
      const row = rows[at] ?? 0;
      register[row] = source[row] ?? 0;
    }
  }
}

/**
 * Calls a loop. A loop that V8 inlines into its caller may lose its constants, and V8 does not inline at a
 * call that has seen many functions. So every loop is called from here.
 */
export function runKernel<T>(
  loop: (a: number, b: number, c: number) => T,
  a: number,
  b = 0,
  c = 0,
): T {
  return loop(a, b, c);
}
