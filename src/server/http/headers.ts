/** The response headers that SortieDB adds, which a page on another origin is allowed to read. */

/** Identifies a request in the log. A client may send its own. */
export const REQUEST_ID_HEADER = "x-request-id";

/** A position in a cluster's log, which a client sends back to read its own writes. */
export const POSITION_HEADER = "sortiedb-position";
