/** The first of `from` to `to` that is not below. */
export function partitionPoint(from: number, to: number, isBelow: (at: number) => boolean): number {
  let low = from;
  let high = to;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (isBelow(middle)) low = middle + 1;
    else high = middle;
  }
  return low;
}
