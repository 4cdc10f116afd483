/** Results that are usually ready at once, and should then not pay for a promise. */

export type MaybePromise<T> = T | Promise<T>;

/** Like `Promise.then`, but calls `next` synchronously if `value` is not a promise. */
export function andThen<T, U>(
  value: MaybePromise<T>,
  next: (value: T) => MaybePromise<U>,
): MaybePromise<U> {
  return value instanceof Promise ? value.then(next) : next(value);
}
