/** Reads the arguments that page a connection. */

import { quote, refuse } from "../../values/errors.js";
import type { SortPosition } from "../logical/order.js";
import type { Selection } from "../logical/selection.js";
import type { Arguments } from "./arguments.js";
import { decodeCursor } from "./cursor.js";

export const MAX_PAGE_SIZE = 100_000;

/** Which part of a selection a page shows. Backward is the mirror image of forward. */
export interface Paging {
  readonly size: number;
  readonly backward: boolean;
  readonly offset: number;
  /** The cursor that the page starts from, and the one that it stops at. */
  readonly from: SortPosition | undefined;
  readonly until: SortPosition | undefined;
  /** The time that the cursors are pinned to. */
  readonly pin: number | undefined;
}

/** Reads `first`, `after`, `last`, `before` and `offset`. */
export function parsePaging(
  { collection, order, distinct }: Selection,
  args: Arguments,
  defaultSize: number,
): Paging {
  const first = parseCount("first", args.first, MAX_PAGE_SIZE);
  const last = parseCount("last", args.last, MAX_PAGE_SIZE);
  const offset = parseCount("offset", args.offset, Number.MAX_SAFE_INTEGER);
  const [after, before] = [args.after, args.before].map((cursor) =>
    cursor === null || cursor === undefined ? undefined : decodeCursor(collection, order, cursor),
  );
  const backward = last !== undefined || (first === undefined && before !== undefined && !after);
  if (first !== undefined && last !== undefined) {
    refuse(
      "first and last cannot be given together. Use first to page forward, or last to page backward.",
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
  const [from, until] = (backward ? [before, after] : [after, before]).map((cursor) =>
    cursor?.position.slice(0, distinct),
  );
  return {
    size: first ?? last ?? defaultSize,
    backward,
    offset: offset ?? 0,
    from,
    until,
    pin: after?.pin ?? before?.pin,
  };
}

export function parseCount(name: string, input: unknown, most: number): number | undefined {
  if (input === null || input === undefined) return undefined;
  if (typeof input !== "number" || !Number.isInteger(input) || input < 0) {
    refuse(`${name} must be a whole number from 0 up, not ${quote(input)}.`);
  }
  if (input > most) {
    refuse(`${name} may be ${most} at most, not ${input}. Take the rest from the next page.`);
  }
  return input;
}
