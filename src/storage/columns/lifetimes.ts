/**
 * A row is one version of a document's indexed values. It is visible from its start time until just
 * before its end time, both in microseconds. A change to an indexed value ends the document's row
 * and adds another, so no row is ever updated in place.
 *
 * The rows of a segment that have ended are listed as "end pairs": a flat array in which each row
 * number is followed by its end time.
 */

/** The end time of a row that has not ended. */
export const LIVE = Number.POSITIVE_INFINITY;

/** Start and end times, indexed by row. */
export interface Lifetimes {
  readonly starts: number[];
  readonly ends: number[];
}
