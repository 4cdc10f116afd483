/**
 * Describes a query's plan in sentences, for a user who knows the schema and nothing of this layer.
 * It takes the same decisions as execute/select.ts, by calling the same functions, so the two must
 * change together. Some decisions depend on the data, so explaining a query can read some of it.
 */
import type { Collection, Index, Path } from "../model/model.js";
import type { Task } from "../runtime/tasks.js";
import { formatList } from "../values/errors.js";
import type { CollectionScan } from "./columnar/scan.js";
import { openScan, semijoinOf } from "./columnar/semijoin.js";
import { firstSliceSize } from "./execute/related-sort.js";
import type { Reader } from "./execute/row.js";
import { openScanFor } from "./execute/select.js";
import { ALWAYS, conditionsOf, type Filter, NEVER } from "./logical/filter.js";
import { localPathOf, type Order, type SortTerm, sortsByPath, termName } from "./logical/order.js";
import type { Query } from "./logical/query.js";
import { adviceFor } from "./plan/advice.js";
import { type IndexScan, planIndexScan } from "./plan/index-scan.js";
import { termsOnColumns } from "./plan/pushdown.js";
import { simplify } from "./plan/simplify.js";

export interface Explanation {
  /** A sentence for each step of the plan, in order. */
  readonly steps: readonly string[];
  /** The names of the indexes that the steps use. */
  readonly indexes: readonly string[];
  /** Lines of schema that would declare the indexes that the query lacks. */
  readonly advice: readonly string[];
}

const FULL_SCAN_WARNING = "This takes longer as the collection grows.";

export function* explain(reader: Reader, query: Query): Task<Explanation> {
  const { collection, order, distinct } = query;
  const formatter = new PlanFormatter(reader);
  yield* formatter.describe(simplify(query));
  const { steps } = formatter;
  if (distinct < order.length) {
    const fields = formatList(order.slice(0, distinct).map(termName));
    steps.push(`Keep only the first ${collection.singular} of each ${fields}.`);
  }
  const indexNames = new Set([...formatter.indexes].flatMap((index) => index.names));
  return { steps, indexes: [...indexNames], advice: adviceFor(query) };
}

/** Writes the steps of a plan, and collects the indexes that they use. */
class PlanFormatter {
  readonly steps: string[] = [];
  readonly indexes = new Set<Index>();
  readonly #reader: Reader;

  constructor(reader: Reader) {
    this.#reader = reader;
  }

  /** `query` must be simplified. */
  *describe(query: Query): Task<void> {
    const plan = query.filter === NEVER ? undefined : planIndexScan(this.#reader.snapshot, query);
    if (plan) {
      this.#describeIndexScan(plan, query);
      return;
    }
    const scan = yield* openScanFor(this.#reader, query);
    yield* this.#describeSemijoins(query.filter);
    if (scan.filter === NEVER) {
      this.steps.push("Nothing can match, so read nothing.");
      return;
    }
    this.#describeColumnFilter(scan);
    const [term] = query.order;
    const firstSlice = yield* firstSliceSize(scan, query);
    if (term && firstSlice !== undefined) this.#describeRelatedSort(query.collection, term);
    this.#describeSort(scan, query.order);
  }

  #describeIndexScan({ index, residual, isLookup }: IndexScan, { collection, order }: Query): void {
    const { singular, plural } = collection;
    const parts = index.parts.map(({ name }) => name);
    const using = parts.length > 0 ? `, using the B-tree on (${parts.join(", ")})` : "";
    this.indexes.add(index);
    if (isLookup) {
      this.steps.push(`Look up the ${singular}${using || " by its id"}.`);
    } else {
      const terms = formatOrder(collection, order);
      this.steps.push(`Go through the ${plural} by ${terms}${using}, until the page is full.`);
    }
    this.#describeResidual(residual);
  }

  /** The query's scan must have been opened, since that is when its semijoins are chosen. */
  *#describeSemijoins(filter: Filter): Task<void> {
    for (const condition of conditionsOf(filter)) {
      if (condition.kind !== "related" || !semijoinOf(this.#reader, condition)) continue;
      const { name, target } = condition.link;
      const { columnFilter, residual } = yield* openScan(this.#reader, target, condition.filter);
      const using = this.#useColumns(target, pathsOf(columnFilter));
      const fetching =
        residual === ALWAYS ? "" : `, and fetching them to check ${formatFields(residual)}`;
      this.steps.push(
        `Start from ${name}: list the ${target.plural} that match${using}${fetching}.`,
      );
    }
  }

  #describeColumnFilter({ collection, columnFilter }: CollectionScan): void {
    if (columnFilter === ALWAYS) return;
    const using = this.#useColumns(collection, pathsOf(columnFilter));
    this.steps.push(`Find the ${collection.plural} that match${using}.`);
  }

  #describeRelatedSort(collection: Collection, term: SortTerm): void {
    const [step, nextStep] = term.via;
    if (!step) return;
    const { target } = step.link;
    const path = nextStep?.link.from ?? term.path;
    const using = this.#useColumns(target, [path]);
    this.steps.push(
      `Take the ${target.plural} by ${path.name} in growing slices${using}, ` +
        `and sort the ${collection.plural} of each.`,
    );
  }

  /** The residual filter comes before a sort on documents, and after a sort on columns. */
  #describeSort({ collection, columnFilter, residual }: CollectionScan, order: Order): void {
    const columnTerms = termsOnColumns(this.#reader.snapshot, collection, order);
    if (columnTerms === 0) {
      this.#describeResidual(residual);
      const warning = columnFilter === ALWAYS ? ` ${FULL_SCAN_WARNING}` : "";
      this.steps.push(
        `Fetch each document to sort by ${formatOrder(collection, order)}, ` +
          `holding only enough for the page.${warning}`,
      );
      return;
    }
    const onColumns = order.slice(0, columnTerms);
    const onDocuments = order.slice(columnTerms);
    const paths = onColumns.map(localPathOf);
    const using = this.#useColumns(collection, paths);
    this.steps.push(
      `Take the first by ${formatOrder(collection, onColumns)}${using}, until the page is full.`,
    );
    if (onDocuments.length > 0) {
      const terms = formatOrder(collection, onDocuments);
      this.steps.push(`Fetch the documents that tie, to sort them by ${terms}.`);
    }
    this.#describeResidual(residual);
  }

  #describeResidual(residual: Filter): void {
    if (residual === ALWAYS) return;
    this.steps.push(`Fetch each document to check ${formatFields(residual)}.`);
  }

  /**
   * Returns a clause that names the columns of `paths`, other than the id's. Each column counts as
   * a use of the narrowest index that has it.
   */
  #useColumns({ indexes }: Collection, paths: readonly Path[]): string {
    const names = [...new Set(paths.map(({ name }) => name))].filter((name) => name !== "id");
    if (names.length === 0) return "";
    for (const name of names) {
      const owners = indexes.filter(({ parts }) => parts.some((part) => part.name === name));
      const [narrowest] = owners.sort((a, b) => a.parts.length - b.parts.length);
      if (narrowest) this.indexes.add(narrowest);
    }
    return `, using the column${names.length > 1 ? "s" : ""} of ${formatList(names)}`;
  }
}

/** Leaves out an ascending id after other terms, since that is how every tie is broken. */
function formatOrder(collection: Collection, order: Order): string {
  return order
    .filter((term, index) => index === 0 || term.descending || !sortsByPath(term, collection.id))
    .map((term) => `${termName(term)}${term.descending ? " descending" : ""}`)
    .join(", then ");
}

/** Lists the fields and relations that a filter tests. */
function formatFields(filter: Filter): string {
  const names = conditionsOf(filter).map((condition) => {
    if ("path" in condition) return condition.path.name;
    if (condition.kind === "some") return condition.route.name;
    if (condition.kind === "related") return condition.link.name;
    // What is left is `atPresent`, which only an access rule produces.
    return "access";
  });
  return formatList([...new Set(names)]);
}

const pathsOf = (filter: Filter): Path[] =>
  conditionsOf(filter).flatMap((condition) => ("path" in condition ? condition.path : []));
