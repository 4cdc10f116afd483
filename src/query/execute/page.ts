/** Paging, as Relay's connection specification has it. */

import { PAUSE, type Task } from "../../runtime/tasks.js";
import { and, inRanges } from "../logical/filter.js";
import { reverseTerm } from "../logical/order.js";
import type { Query, StartBound } from "../logical/query.js";
import { rangesFrom, type Selection } from "../logical/selection.js";
import type { Paging } from "../parse/paging.js";
import { isOnColumns } from "../plan/residual.js";
import { matches } from "./evaluate.js";
import { skipOffset } from "./offset.js";
import { type Reader, type Row, take } from "./row.js";
import { compareRow, isAtOrAfter } from "./sort-keys.js";

/** The selection as a query in one direction. Under `distinct`, either direction keeps the first of each combination. */
function directed(
  { collection, filter, order, distinct, first, last }: Selection,
  backward: boolean,
  start: StartBound | undefined,
  want: number,
): Query {
  const bound = backward ? last : first;
  return {
    collection,
    filter,
    order: backward ? order.map((term, at) => (at < distinct ? reverseTerm(term) : term)) : order,
    distinct,
    start: start ?? (bound?.length ? { position: bound, inclusive: true } : undefined),
    limitHint: want,
  };
}

export function pageQuery(
  selection: Selection,
  { size, backward, offset, from, until }: Paging,
): Query {
  const query = directed(
    selection,
    backward,
    from && { position: from, inclusive: false },
    offset + size + 1,
  );
  const term = query.order[0];
  const key = until?.[0];
  if (!term || term.via.length > 0 || key === undefined) return query;
  return {
    ...query,
    filter: and([query.filter, inRanges(term.path, rangesFrom(reverseTerm(term), key))]),
  };
}

export interface Page {
  /** In sort order. */
  readonly rows: readonly Row[];
  /** Whether more lie between the cursors, in the direction of paging. */
  readonly more: boolean;
}

export function* readPage(reader: Reader, selection: Selection, paging: Paging): Task<Page> {
  const { size, until } = paging;
  const whole = pageQuery(selection, paging);
  const { query, offset } = yield* skipOffset(reader, whole, paging.offset);
  const rows: Row[] = [];
  let skipped = 0;
  let more = false;
  reading: for (const batch of reader.select(query)) {
    for (const row of batch) {
      if (until && compareRow(row, whole.order, until) >= 0) break reading;
      if (skipped++ < offset) continue;
      more = rows.length === size;
      if (more) break reading;
      rows.push(row);
    }
    yield PAUSE;
  }
  for (const row of rows) reader.retain(row);
  return { rows: paging.backward ? rows.reverse() : rows, more };
}

/** Whether a match lies behind the page: at or before the cursor that it starts from, or skipped by its offset. */
export function* hasRowsBehind(
  reader: Reader,
  selection: Selection,
  paging: Paging,
): Task<boolean> {
  const { from, backward, offset } = paging;
  if (offset > 0 && (yield* readPage(reader, selection, { ...paging, offset: 0, size: 0 })).more) {
    return true;
  }
  if (!from) return false;
  const query = directed(selection, !backward, { position: from, inclusive: true }, 1);
  // Where columns do not settle the matter, the cursor's own document most often does.
  const id = from[selection.order.length - 1];
  const row =
    id === undefined || isOnColumns(reader.snapshot, query)
      ? undefined
      : reader.row(query.collection, id);
  if (row && isAtOrAfter(row, query.order, query.start) && (yield* matches(row, query.filter))) {
    return true;
  }
  return (yield* take(reader.select(query), 1)).length > 0;
}
