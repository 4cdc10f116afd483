export type MaybePromise<T> = T | Promise<T>;

/** `Promise.then`, with no promise where there is nothing to wait for. */
export function andThen<T, U>(
  value: MaybePromise<T>,
  next: (value: T) => MaybePromise<U>,
): MaybePromise<U> {
  return value instanceof Promise ? value.then(next) : next(value);
}
