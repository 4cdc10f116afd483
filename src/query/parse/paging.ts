/** Parses the arguments that choose a page of a connection. execute/page.ts reads that page. */
import { quote, refuse } from "../../values/errors.js";
import type { SortPosition } from "../logical/order.js";
import type { Selection } from "../logical/selection.js";
import type { Arguments } from "./arguments.js";
import { type Cursor, decodeCursor } from "./cursor.js";

export const MAX_PAGE_SIZE = 100_000;

/** Which part of a selection a page shows. Paging backward is the mirror image of forward. */
export interface Paging {
  readonly size: number;
  readonly backward: boolean;
  readonly offset: number;
  /** The exclusive position that the page starts from: `after`, or `before` if backward. */
  readonly from: SortPosition | undefined;
  /** The exclusive position that the page stops at, which is that of the other cursor. */
  readonly until: SortPosition | undefined;
  /** The time that the cursors are pinned to, if they are. */
  readonly pin: number | undefined;
}

/** Parses `first`, `after`, `last`, `before` and `offset`. */
export function parsePaging(selection: Selection, args: Arguments, defaultSize: number): Paging {
  const first = parseCount("first", args.first, MAX_PAGE_SIZE);
  const last = parseCount("last", args.last, MAX_PAGE_SIZE);
  const offset = parseCount("offset", args.offset, Number.MAX_SAFE_INTEGER);
  const after = parseCursor(selection, args.after);
  const before = parseCursor(selection, args.before);
  const isLoneBefore = before !== undefined && after === undefined && first === undefined;
  const backward = last !== undefined || isLoneBefore;

  if (first !== undefined && last !== undefined) {
    refuse(
      "first and last cannot be given together. " +
        "Use first to page forward, or last to page backward.",
    );
  }
  if (offset !== undefined && last !== undefined) {
    refuse("offset and last cannot be given together. Use offset with first.");
  }
  if (offset && backward) {
    refuse("offset counts forward, and a lone before pages backward. Give first as well.");
  }
  if (after?.pin !== undefined && before?.pin !== undefined && after.pin !== before.pin) {
    refuse("after and before are pinned to different snapshots. Take both from one.");
  }

  // Under `distinct`, a cursor stands for all the documents that tie with it on those terms.
  const afterPosition = after?.position.slice(0, selection.distinct);
  const beforePosition = before?.position.slice(0, selection.distinct);
  return {
    size: first ?? last ?? defaultSize,
    backward,
    offset: offset ?? 0,
    from: backward ? beforePosition : afterPosition,
    until: backward ? afterPosition : beforePosition,
    pin: after?.pin ?? before?.pin,
  };
}

function parseCursor({ collection, order }: Selection, input: unknown): Cursor | undefined {
  return input === null || input === undefined ? undefined : decodeCursor(collection, order, input);
}

/** Parses the argument `name` as a whole number from 0 to `max`. Undefined if it is absent. */
export function parseCount(name: string, input: unknown, max: number): number | undefined {
  if (input === null || input === undefined) return undefined;
  if (typeof input !== "number" || !Number.isInteger(input) || input < 0) {
    refuse(`${name} must be a whole number from 0 up, not ${quote(input)}.`);
  }
  if (input > max) {
    refuse(`${name} may be ${max} at most, not ${input}. Take the rest from the next page.`);
  }
  return input;
}
