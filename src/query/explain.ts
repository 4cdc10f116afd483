/** A plan in words. */
import type { Index } from "../model/model.js";
import { listed } from "../values/errors.js";
import { NULL_KEY } from "../values/keys.js";
import { adviceFor } from "./advice.js";
import { ALWAYS, and, conditionsOf, conjunctsOf, equals, type Filter, isWithin, NEVER } from "./filter.js";
import { type Order, termName, totalOrder } from "./order.js";
import type { Plan, Sieve, Walk } from "./plan.js";
import { choosePlan, leads, walkableScans } from "./planner.js";
import { type Query, queryOf, simplify } from "./query.js";
import type { Reader } from "./reader.js";
import { pendingSemijoins, withSemijoins } from "./semijoin.js";
import { indexesIn, type Source, scansOf } from "./sources.js";
import { statisticsOf } from "./statistics.js";
import type { Task } from "./tasks.js";
import { settlesOrder } from "./walk.js";

export interface Explanation {
  readonly steps: readonly string[];
  readonly indexes: readonly string[];
  readonly advice: readonly string[];
}

export function* explain(reader: Reader, asked: Query): Task<Explanation> {
  for (const semijoin of pendingSemijoins(reader, asked.collection, asked.filter)) yield* semijoin.advance(0);
  const teller = new Teller(reader);
  teller.tellQuery(asked);
  return {
    steps: teller.steps,
    indexes: [...new Set([...teller.indexes].flatMap((index) => index.names))],
    advice: adviceFor(asked),
  };
}

const nameOf = (index: Index): string => `the index on ${listed(index.parts.map((part) => part.name))}`;
const orderWords = (order: Order): string =>
  order.map((term) => `${termName(term)}${term.descending ? " descending" : ""}`).join(", then ");

function fieldsOf(filter: Filter): string {
  const names = conditionsOf(filter).map((condition) => {
    if ("path" in condition) return condition.path.name;
    if (condition.kind === "some") return condition.route.name;
    return condition.kind === "related" ? condition.link.name : "access";
  });
  return listed([...new Set(names)]);
}

class Teller {
  readonly steps: string[] = [];
  readonly indexes = new Set<Index>();
  readonly #reader: Reader;

  constructor(reader: Reader) {
    this.#reader = reader;
  }

  tellQuery(asked: Query): void {
    const reader = this.#reader;
    const racing = pendingSemijoins(reader, asked.collection, asked.filter).length > 0;
    const query = simplify({ ...asked, filter: withSemijoins(reader, asked.filter) });
    const left = conditionsOf(query.filter);
    for (const condition of conditionsOf(asked.filter)) {
      if (condition.kind !== "related" || left.includes(condition)) continue;
      this.steps.push(
        `Find the ${condition.link.target.plural} that match the filter on ${condition.link.name}, which are few.`,
      );
    }
    if (query.filter === NEVER) this.steps.push("Nothing can match, so read nothing.");
    else this.#tellPlan(query, choosePlan(query, statisticsOf(reader, query.collection)));
    if (racing)
      this.steps.push(
        "Meanwhile, look for the related documents that match. If that ends first, go on from them instead.",
      );
    if (asked.distinct < asked.order.length)
      this.steps.push(`Keep the first document of each ${listed(asked.order.slice(0, asked.distinct).map(termName))}.`);
  }

  #tellPlan(query: Query, plan: Plan): void {
    const { collection, order } = query;
    switch (plan.kind) {
      case "walk":
        this.steps.push(
          `Read ${this.#source(query, plan.scan)} in the order of ${orderWords(order.slice(0, plan.depth))}, and stop when the page is full.`,
        );
        this.#tellSieve(query, plan.sieve);
        if (!settlesOrder(plan)) this.#tellTies(query, plan);
        return;
      case "gather":
        this.steps.push(
          `${plan.source.uses.length === 0 ? "Scan" : "Read"} ${this.#source(query, plan.source)}, from start to end.`,
        );
        this.#tellSieve(query, plan.sieve);
        if (order.length > 0)
          this.steps.push(`Sort by ${orderWords(order)} in memory, holding only the best ${query.want}.`);
        return;
      case "merge":
        this.steps.push(
          `Split the filter into its ${plan.branches.length} alternatives, and merge their results in order. For each:`,
        );
        for (const filter of plan.branches) {
          const branch = new Teller(this.#reader);
          branch.tellQuery({ ...query, filter });
          this.steps.push(...branch.steps.filter((step) => !this.steps.includes(step)));
          for (const index of branch.indexes) this.indexes.add(index);
        }
        return;
      case "through": {
        const [term] = order;
        const link = term?.via[0]?.link;
        if (!term || !link) return;
        this.tellQuery(
          queryOf(link.target, ALWAYS, totalOrder(link.target, [{ ...term, via: term.via.slice(1) }]), query.want),
        );
        this.steps.push(
          `For each of those ${link.target.plural} in turn, take its ${collection.plural} in the order of ${orderWords(order.slice(1))}.`,
        );
        for (const index of collection.indexes) if (leads([index], link.from)) this.indexes.add(index);
        return;
      }
      case "attempt":
        this.#tellPlan(query, plan.plan);
        this.steps.push(
          `If that takes more than ${Math.ceil(plan.budget)} reads, switch: read ${this.#source(query, plan.fallback.source)}, and sort in memory.`,
        );
    }
  }

  /** Follows a walk's recursion: each run is a query with its terms held equal, whose plan depends on the run's size. */
  #tellTies(query: Query, { depth }: Pick<Walk, "depth">): void {
    const { collection, order } = query;
    const tied = order.slice(0, depth);
    const others = conjunctsOf(query.filter).filter((conjunct) => !tied.some(({ path }) => isWithin(conjunct, path)));
    // Any one value stands for all.
    const rest = simplify({
      ...query,
      start: undefined,
      filter: and([...others, ...tied.map(({ path }) => equals(path, NULL_KEY))]),
    });
    if (rest.order.length === 0) return;
    const statistics = statisticsOf(this.#reader, collection);
    const [next] = walkableScans(
      { ...rest, distinct: rest.order.length },
      scansOf(collection, statistics.indexes, rest.filter),
      statistics,
    );
    const start = `Where ${collection.plural} have the same ${listed(tied.map(termName))}, sort them by ${orderWords(rest.order)}`;
    if (!next || next.scan.index.parts.length === 0) this.steps.push(`${start} in memory.`);
    else {
      this.indexes.add(next.scan.index);
      this.steps.push(`${start}: in memory if they are few, and through ${nameOf(next.scan.index)} if they are many.`);
      if (rest.order.length > next.depth + 1) this.#tellTies(rest, next);
    }
  }

  #tellSieve(query: Query, { onEntry, onIds, onDocument }: Sieve): void {
    if (onEntry !== ALWAYS) this.steps.push(`Test ${fieldsOf(onEntry)} on those entries.`);
    for (const { source } of onIds)
      this.steps.push(`Keep those that are also among ${this.#source(query, source)}, without fetching them.`);
    if (onDocument !== ALWAYS) this.steps.push(`Fetch each document to test ${fieldsOf(onDocument)}.`);
  }

  #source(query: Query, source: Source): string {
    for (const index of indexesIn(source)) this.indexes.add(index);
    const { plural } = query.collection;
    if (source.kind === "union")
      return [...new Set(source.sources.map((part) => this.#source(query, part)))].join(" together with ");
    const matching =
      source.uses.length > 0 ? `the ${plural} that match on ${fieldsOf(and(source.uses))}` : `all ${plural}`;
    const indexes = indexesIn(source).filter((index) => index.parts.length > 0);
    return indexes.length > 0 ? `${matching} (from ${listed(indexes.map(nameOf))})` : matching;
  }
}
