/** Aggregates and groups. */
import type { Path } from "../../model/model.js";
import { SortieError } from "../../values/errors.js";
import type { Key } from "../../values/keys.js";
import { NOT_NULL } from "../../values/ranges.js";
import type { Value } from "../../values/scalars.js";
import { type Page, pageQuery, readPage, type Window } from "../execute/page.js";
import type { Row } from "../execute/row.js";
import { select } from "../execute/select.js";
import { best } from "../execute/sorting.js";
import { NO_ROWS, type Task, take } from "../execute/tasks.js";
import { and, equals, oneOf, within } from "../parse/filter.js";
import { type Order, type Position, termOf, totalOrder } from "../parse/order.js";
import type { Selection } from "../parse/selection.js";
import { queryOf } from "../plan/query.js";
import type { Reader } from "../reader.js";
import { leads } from "../walkable.js";
import { allRows, countOnKeys } from "./count.js";

/** One figure about one group. The whole selection is the group with no keys. */
export type Measure = { readonly group: Position } & (
  | { readonly kind: "count" }
  | { readonly kind: "sum" | "avg" | "min" | "max"; readonly path: Path }
);

/** The figures for `measures`, whose groups are keys for the terms `by`. Those that no index gives share one pass. */
export function* summarize(
  reader: Reader,
  selection: Selection,
  by: Order,
  measures: readonly Measure[],
): Task<Value[]> {
  const figures: Value[] = [];
  const tallies = new Map<Key, Tally[]>();
  const pending = new Map<number, Tally>();
  for (const [at, measure] of measures.entries()) {
    const quick = selection.distinct === selection.order.length ? fromIndex(reader, selection, by, measure) : undefined;
    figures.push(quick ? yield* quick : null);
    if (quick) continue;
    const [tally, group] = [new Tally(measure), measure.group.join("")];
    pending.set(at, tally);
    if (!tallies.get(group)?.push(tally)) tallies.set(group, [tally]);
  }
  if (pending.size === 0) return figures;

  const wanted = [...pending.values()].map(({ measure }) => measure);
  const paths = [
    ...by.map(({ path }) => path),
    ...new Set(wanted.flatMap((measure) => (measure.kind === "count" ? [] : measure.path))),
  ];
  const inGroups = by.map(({ path }, at) =>
    oneOf(
      path,
      wanted.flatMap(({ group }) => group[at] ?? []),
    ),
  );
  // Narrowing the filter would change which documents `distinct` keeps.
  const narrowed =
    selection.distinct === selection.order.length
      ? { ...selection, filter: and([selection.filter, ...inGroups]) }
      : selection;
  for (const batch of allRows(reader, narrowed, paths)) {
    for (const row of batch) {
      for (const tally of tallies.get(by.map(({ path }) => row.key(path)).join("")) ?? []) tally.add(row);
    }
    yield NO_ROWS;
  }
  for (const [at, tally] of pending) figures[at] = tally.figure();
  return figures;
}

function fromIndex(reader: Reader, selection: Selection, by: Order, measure: Measure): Task<Value> | undefined {
  const { collection } = selection;
  const filter = and([selection.filter, ...by.map(({ path }, at) => equals(path, measure.group[at] ?? ""))]);
  if (measure.kind === "count") return countOnKeys(reader, collection, filter);
  const indexes = reader.snapshot.indexesOf(collection);
  const indexed = [measure.path, ...by.map(({ path }) => path)].every((path) => leads(indexes, path));
  if (!indexed || measure.kind === "sum" || measure.kind === "avg") return undefined;

  const { path } = measure;
  const order = totalOrder(
    collection,
    [path, collection.id].map((term) => termOf(term, measure.kind === "max")),
  );
  return firstValue(select(reader, queryOf(collection, and([filter, within(path, NOT_NULL)]), order, 1)), path);
}

function* firstValue(rows: ReturnType<typeof select>, path: Path): Task<Value> {
  return (yield* take(rows, 1))[0]?.value(path) ?? null;
}

class Tally {
  readonly measure: Measure;
  #count = 0;
  #whole = 0n;
  #sum = 0;
  /** What rounding has taken from `#sum` (Neumaier), so that the order of reading hardly shows in a total. */
  #lost = 0;
  #extreme: { key: Key; value: Value } | undefined;

  constructor(measure: Measure) {
    this.measure = measure;
  }

  add(row: Row): void {
    const { measure } = this;
    const value = measure.kind === "count" ? true : row.value(measure.path);
    if (value === null) return;
    this.#count++;
    if (measure.kind === "min" || measure.kind === "max") {
      const key = row.key(measure.path);
      if (!this.#extreme || key < this.#extreme.key === (measure.kind === "min")) this.#extreme = { key, value };
    } else if (typeof value === "bigint") {
      this.#whole += value;
    } else if (typeof value === "number") {
      const sum = this.#sum + value;
      this.#lost += Math.abs(this.#sum) >= Math.abs(value) ? this.#sum - sum + value : value - sum + this.#sum;
      this.#sum = sum;
    }
  }

  figure(): Value {
    const { measure } = this;
    if (measure.kind === "count") return this.#count;
    if (this.#count === 0 || this.#extreme) return this.#extreme?.value ?? null;
    if (measure.kind === "sum" && measure.path.type.kind === "Long") return this.#whole;
    const sum = Number(this.#whole) + this.#sum + this.#lost;
    if (!Number.isFinite(sum))
      throw new SortieError(
        "LIMIT_EXCEEDED",
        `The sum of ${measure.path.name} is too large for a Float. Narrow the filter.`,
      );
    return measure.kind === "sum" ? sum : sum / this.#count;
  }
}

/** The groups of `selection`, as a selection that keeps one document of each. */
export function groupsOf({ collection, filter }: Selection, by: Order): Selection {
  return { collection, filter, order: by, distinct: by.length };
}

/** A page of groups, each as one of its documents. */
export function* readGroups(reader: Reader, selection: Selection, by: Order, window: Window): Task<Page> {
  const groups = groupsOf(selection, by);
  if (selection.distinct === selection.order.length) {
    const order = totalOrder(selection.collection, by);
    return yield* readPage(reader, { ...groups, order, distinct: Math.min(by.length, order.length) }, window);
  }
  const placed = yield* best(allRows(reader, selection, []), pageQuery(groups, window));
  return { rows: placed.slice(0, window.size).map(({ row }) => row), more: placed.length > window.size };
}
