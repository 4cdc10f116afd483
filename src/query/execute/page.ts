/** Paging, as Relay's connection specification has it. */
import { quote, refuse } from "../../values/errors.js";
import { END } from "../../values/keys.js";
import { beyond, startingWith } from "../../values/ranges.js";
import { countEntries, STRIDE } from "../aggregate/count.js";
import { readCursor } from "../parse/cursor.js";
import { and, NEVER, within } from "../parse/filter.js";
import { type Position, reversed } from "../parse/order.js";
import { type Arguments, rangesFrom, type Selection } from "../parse/selection.js";
import { type Query, type Start, simplify } from "../plan/query.js";
import { passesAll } from "../plan.js";
import { choosePlan } from "../planner.js";
import type { Reader } from "../reader.js";
import { fetchesFor, isOnEntry } from "../sieve.js";
import { statisticsOf } from "../statistics.js";
import { rangesInOrder, runOf } from "../walk.js";
import { matches } from "./evaluate.js";
import type { Row } from "./row.js";
import { select } from "./select.js";
import { compareRow, reaches } from "./sorting.js";
import { NO_ROWS, type Task, take } from "./tasks.js";

export const MAX_PAGE_SIZE = 100_000;

/** Which part of a selection a page shows. Backward is the mirror image of forward. */
export interface Window {
  readonly size: number;
  readonly backward: boolean;
  readonly offset: number;
  /** The cursor that the page starts from, and the one that it stops at. */
  readonly from: Position | undefined;
  readonly until: Position | undefined;
  /** The time that the cursors are pinned to. */
  readonly pin: number | undefined;
}

/** Reads `first`, `after`, `last`, `before` and `offset`. */
export function readWindow({ collection, order, distinct }: Selection, args: Arguments, defaultSize: number): Window {
  const first = readCount("first", args.first, MAX_PAGE_SIZE);
  const last = readCount("last", args.last, MAX_PAGE_SIZE);
  const offset = readCount("offset", args.offset, Number.MAX_SAFE_INTEGER);
  const [after, before] = [args.after, args.before].map((cursor) =>
    cursor === null || cursor === undefined ? undefined : readCursor(collection, order, cursor),
  );
  const backward = last !== undefined || (first === undefined && before !== undefined && !after);
  if (first !== undefined && last !== undefined)
    refuse("first and last cannot be given together. Use first to page forward, or last to page backward.");
  if (offset !== undefined && last !== undefined)
    refuse("offset and last cannot be given together. Use offset with first.");
  if (offset && backward) refuse("offset counts forward, and a lone before pages backward. Give first as well.");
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

export function readCount(name: string, input: unknown, most: number): number | undefined {
  if (input === null || input === undefined) return undefined;
  if (typeof input !== "number" || !Number.isInteger(input) || input < 0)
    refuse(`${name} must be a whole number from 0 up, not ${quote(input)}.`);
  if (input > most) refuse(`${name} may be ${most} at most, not ${input}. Take the rest from the next page.`);
  return input;
}

/** The selection as a query in one direction. Under `distinct`, either direction keeps the first of each combination. */
function directed(
  { collection, filter, order, distinct, first, last }: Selection,
  backward: boolean,
  start: Start | undefined,
  want: number,
): Query {
  const bound = backward ? last : first;
  return {
    collection,
    filter,
    order: backward ? order.map((term, at) => (at < distinct ? reversed(term) : term)) : order,
    distinct,
    start: start ?? (bound?.length ? { position: bound, inclusive: true } : undefined),
    want,
  };
}

export function pageQuery(selection: Selection, { size, backward, offset, from, until }: Window): Query {
  const query = directed(selection, backward, from && { position: from, inclusive: false }, offset + size + 1);
  const [term, key] = [query.order[0], until?.[0]];
  if (!term || term.via.length > 0 || key === undefined) return query;
  return { ...query, filter: and([query.filter, within(term.path, rangesFrom(reversed(term), key))]) };
}

export interface Page {
  /** In sort order. */
  readonly rows: readonly Row[];
  /** Whether more lie between the cursors, in the direction of paging. */
  readonly more: boolean;
}

export function* readPage(reader: Reader, selection: Selection, window: Window): Task<Page> {
  const { size, until } = window;
  const whole = pageQuery(selection, window);
  const { query, offset } =
    window.offset > 0 && !until ? yield* leap(reader, whole, window.offset) : { query: whole, offset: window.offset };
  const rows: Row[] = [];
  let [skipped, more] = [0, false];
  reading: for (const batch of select(reader, query)) {
    for (const row of batch) {
      if (until && compareRow(row, whole.order, until) >= 0) break reading;
      if (skipped++ < offset) continue;
      more = rows.length === size;
      if (more) break reading;
      rows.push(row);
    }
    yield NO_ROWS;
  }
  for (const row of rows) reader.keep(row);
  return { rows: window.backward ? rows.reverse() : rows, more };
}

/** Whether a match lies behind the page: at or before the cursor that it starts from, or skipped by its offset. */
export function* hasRowsBehind(reader: Reader, selection: Selection, window: Window): Task<boolean> {
  const { from, backward, offset } = window;
  if (offset > 0 && (yield* readPage(reader, selection, { ...window, offset: 0, size: 0 })).more) return true;
  if (!from) return false;
  const query = directed(selection, !backward, { position: from, inclusive: true }, 1);
  // Where one index does not settle the matter, the cursor's own document most often does.
  const id = from[selection.order.length - 1];
  const row = id === undefined || isOnOneIndex(reader, query) ? undefined : reader.row(query.collection, id);
  if (row && reaches(row, query.order, query.start) && (yield* matches(row, query.filter))) return true;
  return (yield* take(select(reader, query), 1)).length > 0;
}

/** Whether one index holds all that a query filters and sorts by, so that it needs no document. */
function isOnOneIndex({ snapshot }: Reader, { collection, filter, order }: Query): boolean {
  return [collection.primary, ...snapshot.indexesOf(collection)].some(
    (index) => isOnEntry(index, filter) && order.every((term) => fetchesFor(term, index) === 0),
  );
}

/** Where every entry of a walk matches, most of an offset is passed by skipping keys: up to the run in which it ends. */
function* leap(reader: Reader, asked: Query, offset: number): Task<{ query: Query; offset: number }> {
  const query = simplify(asked);
  const { collection, order } = query;
  const unchanged = { query: asked, offset };
  reader.snapshot.requireHistory(collection);
  if (query.start || query.filter === NEVER || query.distinct < order.length) return unchanged;
  const plan = choosePlan({ ...query, want: 1 }, statisticsOf(reader, collection));
  if (plan.kind !== "walk" || !passesAll(plan.sieve)) return unchanged;

  const { index } = plan.scan;
  const reverse = order[0]?.descending === true;
  let left = offset + 1;
  for (let range of rangesInOrder(query, plan)) {
    for (;;) {
      const { count, last } = reader.snapshot.skip(collection, index, range, Math.min(left, STRIDE), reverse);
      left -= count;
      yield NO_ROWS;
      if (last === undefined) break;
      range = beyond(range, last, reverse);
      if (left > 0) continue;
      const run = runOf(plan, last);
      if (run.cut) return unchanged;
      const { low, high } = startingWith(run.prefix);
      const passed = yield* countEntries(
        reader,
        collection,
        index,
        reverse ? { low: last, high } : { low, high: last + END },
      );
      return {
        query: { ...query, start: { position: run.keys, inclusive: true }, want: asked.want - offset + passed - 1 },
        offset: passed - 1,
      };
    }
  }
  return { query: { ...query, filter: NEVER }, offset: 0 };
}
