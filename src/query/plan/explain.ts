/** A plan in words, for a reader who knows the schema and nothing of this layer. */
import type { Collection, Index } from "../../model/model.js";
import { upperFirst } from "../../model/names.js";
import { listed } from "../../values/errors.js";
import { NULL_KEY } from "../../values/keys.js";
import type { Task } from "../execute/tasks.js";
import { ALWAYS, and, conditionsOf, conjunctsOf, equals, type Filter, isWithin, NEVER } from "../parse/filter.js";
import { isOwn, type Order, termName, totalOrder } from "../parse/order.js";
import type { Gather, Merge, Plan, Sieve, Walk } from "../plan.js";
import { choosePlan, planGather } from "../planner.js";
import type { Reader } from "../reader.js";
import { pendingSemijoins, withSemijoins } from "../semijoin.js";
import { indexesIn, type Source, scansOf } from "../sources.js";
import { statisticsOf } from "../statistics.js";
import { settlesOrder } from "../walk.js";
import { leads, walkableScans } from "../walkable.js";
import { adviceFor } from "./advice.js";
import { type Query, queryOf, simplify } from "./query.js";

export interface Explanation {
  readonly steps: readonly string[];
  readonly indexes: readonly string[];
  readonly advice: readonly string[];
}

export function* explain(reader: Reader, asked: Query): Task<Explanation> {
  for (const semijoin of pendingSemijoins(reader, asked.collection, asked.filter)) yield* semijoin.advance(0);
  const teller = new Teller(reader);
  const steps = teller.query(asked);
  if (asked.distinct < asked.order.length) {
    const fields = listed(asked.order.slice(0, asked.distinct).map(termName));
    steps.push(`Keep only the first ${asked.collection.singular} of each ${fields}.`);
  }
  const indexes = new Set([...teller.indexes].flatMap((index) => index.names));
  return { steps, indexes: [...indexes], advice: adviceFor(asked) };
}

/** It goes without saying that ties end on the id. */
function orderWords(collection: Collection, order: Order): string {
  const terms = order.filter((term, at) => at === 0 || term.descending || !isOwn(term, collection.id));
  return terms.map((term) => `${termName(term)}${term.descending ? " descending" : ""}`).join(", then ");
}

function fieldsOf(filter: Filter, conjunction = "and"): string {
  const names = conditionsOf(filter).map((condition) => {
    if ("path" in condition) return condition.path.name;
    if (condition.kind === "some") return condition.route.name;
    return condition.kind === "related" ? condition.link.name : "access";
  });
  return listed([...new Set(names)], conjunction);
}

/** Gives the steps of queries, and notes the indexes that they use. */
class Teller {
  readonly indexes = new Set<Index>();
  readonly #reader: Reader;

  constructor(reader: Reader) {
    this.#reader = reader;
  }

  query(asked: Query): string[] {
    const reader = this.#reader;
    const query = simplify({ ...asked, filter: withSemijoins(reader, asked.filter) });
    const steps: string[] = [];
    for (const condition of conditionsOf(asked.filter)) {
      if (condition.kind !== "related" || withSemijoins(reader, condition) === condition) continue;
      const { link, filter } = condition;
      const far = queryOf(link.target, withSemijoins(reader, filter), [], query.want);
      const using = this.#using(indexesIn(planGather(far, statisticsOf(reader, link.target)).plan.source));
      steps.push(`Start from ${link.name}: find the few ${link.target.plural} that match${using}.`);
    }
    if (query.filter === NEVER) return [...steps, "Nothing can match, so read nothing."];
    steps.push(...this.#plan(query, choosePlan(query, statisticsOf(reader, query.collection))));
    if (pendingSemijoins(reader, asked.collection, asked.filter).length === 0) return steps;
    return [...steps, "Meanwhile, list the related documents that match. If that ends first, go on from them instead."];
  }

  #plan(query: Query, plan: Plan): string[] {
    switch (plan.kind) {
      case "walk":
        return this.#walk(query, plan);
      case "gather":
        return this.#gather(query, plan);
      case "merge":
        return this.#merge(query, plan);
      case "through":
        return this.#through(query);
      case "attempt": {
        const steps = this.#plan(query, plan.plan);
        const other = `${this.#source(query, plan.fallback.source)}, and sort them in memory`;
        return [...steps, `If that takes more than ${Math.ceil(plan.budget)} reads, switch: ${other}.`];
      }
    }
  }

  #walk(query: Query, plan: Walk): string[] {
    const { collection, order } = query;
    const { index, uses } = plan.scan;
    const which = `the ${collection.plural}${uses.length > 0 ? ` that match on ${fieldsOf(and(uses))}` : ""}`;
    const by = orderWords(collection, order.slice(0, plan.depth));
    return [
      `Go through ${which} by ${by}${this.#using([index])}, until the page is full.`,
      ...this.#sieve(plan.sieve),
      ...(settlesOrder(plan) ? [] : this.#ties(query, plan)),
    ];
  }

  #gather(query: Query, { source, sieve }: Gather): string[] {
    const { collection, order } = query;
    const warning = source.uses.length === 0 ? " This takes longer as the collection grows." : "";
    const first = `${upperFirst(this.#source(query, source))}.${warning}`;
    const sort = `Sort them by ${orderWords(collection, order)} in memory, holding only enough for the page.`;
    return [first, ...this.#sieve(sieve), ...(order.length > 0 ? [sort] : [])];
  }

  #merge(query: Query, { branches }: Merge): string[] {
    return [
      `Answer each of the filter's ${branches.length} alternatives as follows, and merge the results in order.`,
      ...new Set(branches.flatMap((filter) => this.query({ ...query, filter }))),
    ];
  }

  #through({ collection, filter, order: [term, ...rest], want }: Query): string[] {
    const link = term?.via[0]?.link;
    if (!term || !link) return [];
    const { target } = link;
    const steps = this.query(queryOf(target, ALWAYS, totalOrder(target, [{ ...term, via: term.via.slice(1) }]), want));
    const which = `its ${collection.plural}${filter === ALWAYS ? "" : ` that match on ${fieldsOf(filter)}`}`;
    const own = queryOf(collection, equals(link.from, NULL_KEY), rest, want);
    const index = this.#walkable(own).find(({ scan }) => scan.pinned > 0)?.scan.index;
    const using = this.#using(
      index ? [index] : collection.indexes.filter((one) => leads([one], link.from)).slice(0, 1),
    );
    return [...steps, `For each ${target.singular}, take ${which} by ${orderWords(collection, rest)}${using}.`];
  }

  /** Follows a walk's recursion: each run is a query with its terms held equal, whose plan depends on the run's size. */
  #ties(query: Query, { depth }: Pick<Walk, "depth">): string[] {
    const { collection, order } = query;
    const tied = order.slice(0, depth);
    const others = conjunctsOf(query.filter).filter((conjunct) => !tied.some(({ path }) => isWithin(conjunct, path)));
    // Any one value stands for all.
    const filter = and([...others, ...tied.map(({ path }) => equals(path, NULL_KEY))]);
    const rest = simplify({ ...query, start: undefined, filter });
    const [first] = rest.order;
    if (!first || isOwn(first, collection.id)) return [];
    const [next] = this.#walkable({ ...rest, distinct: rest.order.length });
    const start = `Sort those with the same ${listed(tied.map(termName))} by ${orderWords(collection, rest.order)}`;
    if (!next) return [`${start} in memory.`];
    const step = `${start}: in memory if they are few, or else${this.#using([next.scan.index]).slice(1)}.`;
    return [step, ...this.#ties(rest, next)];
  }

  #walkable(query: Query): ReturnType<typeof walkableScans> {
    const statistics = statisticsOf(this.#reader, query.collection);
    return walkableScans(query, scansOf(query.collection, statistics.indexes, query.filter), statistics);
  }

  #sieve({ onEntry, onIds, onDocument }: Sieve): string[] {
    const steps = onIds.map(
      ({ source }) => `Check ${fieldsOf(and(source.uses))}${this.#using(indexesIn(source))}, with no document fetched.`,
    );
    if (onEntry !== ALWAYS) steps.unshift(`Check ${fieldsOf(onEntry)} in that same index.`);
    if (onDocument !== ALWAYS) steps.push(`Fetch each document to check ${fieldsOf(onDocument)}.`);
    return steps;
  }

  /** A sentence, less its first capital and its full stop. */
  #source({ collection: { plural } }: Query, source: Source): string {
    const using = this.#using(indexesIn(source));
    if (source.uses.length === 0) return `scan all ${plural}${using}`;
    return `find the ${plural} that match on ${fieldsOf(and(source.uses), source.kind === "union" ? "or" : "and")}${using}`;
  }

  /** A clause that names the indexes. The documents' own order goes unnamed. */
  #using(indexes: readonly Index[]): string {
    for (const index of indexes) this.indexes.add(index);
    const names = [...new Set(indexes)].flatMap(({ parts }) => {
      const fields = parts.map((part) => part.name).join(", ");
      return parts.length > 1 ? `(${fields})` : fields || [];
    });
    return names.length === 0 ? "" : `, using the ${names.length > 1 ? "indexes" : "index"} on ${listed(names)}`;
  }
}
