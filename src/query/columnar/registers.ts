/**
 * Selection vectors, and the two conventions that keep the loops over them fast in V8.
 *
 * First, a kernel works on registers: typed arrays that are constants of its own module, into which
 * its operands are copied beforehand. V8 compiles the address and the length of such an array into
 * the loop. That makes it three to five times as fast as a loop over its arguments, and the copy
 * costs a fiftieth of that. All queries share the registers, so nothing may yield between loading
 * one and taking the result.
 *
 * Second, a kernel's loop is called only through `runKernel`, which keeps it from being inlined.
 */

/**
 * Lists rows of one segment, each once, in no particular order. It must never be changed, since it
 * may be a view of cached postings.
 */
export type SelectionVector = Uint16Array;

export const EMPTY_VECTOR: SelectionVector = new Uint16Array();

/** Copying one value in a loop takes as long as copying this many in a block. */
export const BLOCK_SPEEDUP = 128;

/**
 * Makes `register[row]` equal `source[row]` for each of `rows`, by whichever way of copying is
 * faster. The rest of the register is left unspecified.
 */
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
 * Calls `loop`, and keeps V8 from inlining it. Once inlined into a caller, a loop may no longer
 * have its registers as constants. V8 does not inline at a megamorphic call site, one that has
 * seen many functions, so every loop is called from this one.
 */
export function runKernel<T>(
  loop: (a: number, b: number, c: number) => T,
  a: number,
  b = 0,
  c = 0,
): T {
  return loop(a, b, c);
}
