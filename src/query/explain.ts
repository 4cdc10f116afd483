/** How a query is answered, in words, for a reader who knows the schema and nothing of this layer. */
import type { Collection, Index, Path } from "../model/model.js";
import type { Task } from "../runtime/tasks.js";
import { formatList } from "../values/errors.js";
import { firstSliceSize } from "./execute/related-sort.js";
import type { Reader } from "./execute/row.js";
import { openScanFor } from "./execute/select.js";
import { ALWAYS, conditionsOf, type Filter, NEVER } from "./logical/filter.js";
import { type Order, sortsByPath, termName } from "./logical/order.js";
import type { Query } from "./logical/query.js";
import { adviceFor } from "./plan/advice.js";
import { planIndexScan } from "./plan/index-scan.js";
import { termsOnColumns } from "./plan/residual.js";
import { simplify } from "./plan/simplify.js";
import type { CollectionScan } from "./vector/scan.js";
import { openScan, semijoinOf } from "./vector/semijoin.js";

export interface Explanation {
  readonly steps: readonly string[];
  readonly indexes: readonly string[];
  readonly advice: readonly string[];
}

const GROWS = "This takes longer as the collection grows.";

export function* explain(reader: Reader, asked: Query): Task<Explanation> {
  const formatter = new PlanFormatter(reader);
  yield* formatter.query(simplify(asked));
  const { steps } = formatter;
  if (asked.distinct < asked.order.length) {
    const fields = formatList(asked.order.slice(0, asked.distinct).map(termName));
    steps.push(`Keep only the first ${asked.collection.singular} of each ${fields}.`);
  }
  const indexes = new Set([...formatter.indexes].flatMap((index) => index.names));
  return { steps, indexes: [...indexes], advice: adviceFor(asked) };
}

/** It goes without saying that ties end on the id. */
function orderWords(collection: Collection, order: Order): string {
  const terms = order.filter(
    (term, at) => at === 0 || term.descending || !sortsByPath(term, collection.id),
  );
  return terms
    .map((term) => `${termName(term)}${term.descending ? " descending" : ""}`)
    .join(", then ");
}

function fieldsOf(filter: Filter): string {
  const names = conditionsOf(filter).map((condition) => {
    if ("path" in condition) return condition.path.name;
    if (condition.kind === "some") return condition.route.name;
    return condition.kind === "related" ? condition.link.name : "access";
  });
  return formatList([...new Set(names)]);
}

const pathsOf = (filter: Filter): Path[] =>
  conditionsOf(filter).flatMap((one) => ("path" in one ? one.path : []));

/** Writes the steps of a query, and notes the indexes that they use. */
class PlanFormatter {
  readonly steps: string[] = [];
  readonly indexes = new Set<Index>();
  readonly #reader: Reader;

  constructor(reader: Reader) {
    this.#reader = reader;
  }

  *query(query: Query): Task<void> {
    const { collection, order } = query;
    const plan = query.filter === NEVER ? undefined : planIndexScan(this.#reader.snapshot, query);
    if (plan) {
      const { index, residual, isLookup } = plan;
      const using =
        index.parts.length > 0
          ? `, using the B-tree on (${index.parts.map(({ name }) => name).join(", ")})`
          : "";
      this.indexes.add(index);
      if (isLookup) {
        this.steps.push(`Look up the ${collection.singular}${using || " by its id"}.`);
      } else {
        this.steps.push(
          `Go through the ${collection.plural} by ${orderWords(collection, order)}${using}, until the page is full.`,
        );
      }
      return this.#residual(residual);
    }
    const scan = yield* openScanFor(this.#reader, query);
    yield* this.#filter(scan, query.filter);
    if (scan.filter === NEVER) return;

    const [step, next] = order[0]?.via ?? [];
    if (order[0] && step && (yield* firstSliceSize(scan, query)) !== undefined) {
      const path = next?.link.from ?? order[0].path;
      const using = this.#using(step.link.target, [path]);
      this.steps.push(
        `Take the ${step.link.target.plural} by ${path.name} in growing slices${using}, and sort the ${collection.plural} of each.`,
      );
    }
    const terms = termsOnColumns(this.#reader.snapshot, collection, order);
    if (terms === 0) {
      this.#residual(scan.residual);
      const warning = scan.columns === ALWAYS ? ` ${GROWS}` : "";
      this.steps.push(
        `Fetch each document to sort by ${orderWords(collection, order)}, holding only enough for the page.${warning}`,
      );
      return;
    }
    const sorted = order.slice(0, terms);
    const rest = order.slice(terms);
    const using = this.#using(
      collection,
      sorted.map(({ via, path }) => via[0]?.link.from ?? path),
    );
    this.steps.push(
      `Take the first by ${orderWords(collection, sorted)}${using}, until the page is full.`,
    );
    if (rest.length > 0) {
      this.steps.push(
        `Fetch the documents that tie, to sort them by ${orderWords(collection, rest)}.`,
      );
    }
    this.#residual(scan.residual);
  }

  *#filter({ collection, columns, filter }: CollectionScan, asked: Filter): Task<void> {
    for (const condition of conditionsOf(asked)) {
      if (condition.kind !== "related" || !semijoinOf(this.#reader, condition)) continue;
      const { name, target } = condition.link;
      const far = yield* openScan(this.#reader, target, condition.filter);
      const fetching =
        far.residual === ALWAYS ? "" : `, and fetching them to check ${fieldsOf(far.residual)}`;
      this.steps.push(
        `Start from ${name}: list the ${target.plural} that match${this.#using(target, pathsOf(far.columns))}${fetching}.`,
      );
    }
    if (filter === NEVER) {
      this.steps.push("Nothing can match, so read nothing.");
    } else if (columns !== ALWAYS) {
      this.steps.push(
        `Find the ${collection.plural} that match${this.#using(collection, pathsOf(columns))}.`,
      );
    }
  }

  #residual(filter: Filter): void {
    if (filter !== ALWAYS) this.steps.push(`Fetch each document to check ${fieldsOf(filter)}.`);
  }

  /** A clause that names columns. A column counts as the narrowest index that has it, and the id's goes unnamed. */
  #using({ indexes }: Collection, paths: readonly Path[]): string {
    const names = [...new Set(paths.map(({ name }) => name))].filter((name) => name !== "id");
    for (const name of names) {
      const owners = indexes.filter(({ parts }) => parts.some((part) => part.name === name));
      for (const index of owners.sort((a, b) => a.parts.length - b.parts.length).slice(0, 1)) {
        this.indexes.add(index);
      }
    }
    return names.length === 0
      ? ""
      : `, using the column${names.length > 1 ? "s" : ""} of ${formatList(names)}`;
  }
}
