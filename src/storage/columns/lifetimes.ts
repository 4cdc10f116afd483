/** The end of a row that is live. */
export const LIVE = Number.POSITIVE_INFINITY;

/** When each row started, and when it ended. */
export interface Lifetimes {
  readonly starts: number[];
  readonly ends: number[];
}
