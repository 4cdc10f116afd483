/** Binary search over a range of indexes, for sorted data of any representation. */

/**
 * Returns the first index in `[from, to)` for which `isBelow` is false, or `to` if there is none.
 * `isBelow` must be true for a prefix of the range and false for the rest.
 */
export function partitionPoint(
  from: number,
  to: number,
  isBelow: (index: number) => boolean,
): number {
  let low = from;
  let high = to;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (isBelow(middle)) low = middle + 1;
    else high = middle;
  }
  return low;
}
