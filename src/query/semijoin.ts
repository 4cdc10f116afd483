/**
 * Filters through a relation from its far side: finds the targets that match, and turns the condition into a list of
 * the values that point at them. Which side is smaller is not guessed. Both are tried at once, and the first to end wins.
 */
import type { Collection } from "../model/model.js";
import { joinKey } from "../model/paths.js";
import { type Key, NULL_KEY } from "../values/keys.js";
import { matchingRows } from "./execute/select.js";
import { NO_ROWS, type Task } from "./execute/tasks.js";
import { conditionsOf, type Filter, mapConditions, oneOf, type Related } from "./parse/filter.js";
import type { Reader } from "./reader.js";
import { leads } from "./walkable.js";

const MAX_VALUES = 100_000;
/** What the far side may spend before the near side starts: enough for a lookup by a unique field. */
const HEAD_START = 128;

export class Semijoin {
  /** A filter that means the same as the condition, once the far side has ended. */
  result: Filter | undefined;
  readonly #reader: Reader;
  #task: Task<Filter | undefined> | undefined;
  #credit = HEAD_START;

  constructor(reader: Reader, condition: Related) {
    this.#reader = reader;
    this.#task = resolve(reader, condition);
  }

  get pending(): boolean {
    return this.#task !== undefined;
  }

  /** Spends up to `credit` more. */
  *advance(credit: number): Task<void> {
    this.#credit += credit;
    while (this.#task && this.#credit > 0) {
      const before = this.#reader.spent;
      const step = this.#task.next();
      this.#credit -= this.#reader.spent - before;
      if (step.done) [this.result, this.#task] = [step.value, undefined];
      yield NO_ROWS;
    }
  }
}

function* resolve(reader: Reader, { link: { from, target, to }, filter }: Related): Task<Filter | undefined> {
  const keys = new Set<Key>();
  for (const batch of matchingRows(reader, target, filter, [to])) {
    for (const row of batch) for (const value of row.values(to)) keys.add(joinKey(to, from, value));
    if (keys.size > MAX_VALUES) return undefined;
    yield NO_ROWS;
  }
  keys.delete(NULL_KEY);
  return oneOf(from, [...keys]);
}

const semijoinOf = (reader: Reader, condition: Related): Semijoin => new Semijoin(reader, condition);

/** The semijoins that could still turn a condition of `filter` into one that an index serves. */
export function pendingSemijoins(reader: Reader, collection: Collection, filter: Filter): Semijoin[] {
  return conditionsOf(filter).flatMap((condition) => {
    if (condition.kind !== "related" || !leads(reader.snapshot.indexesOf(collection), condition.link.from)) return [];
    const semijoin = reader.recall(semijoinOf, condition);
    return semijoin.pending ? [semijoin] : [];
  });
}

/** `filter` with the results of the semijoins that have ended. */
export function withSemijoins(reader: Reader, filter: Filter): Filter {
  return mapConditions(
    filter,
    (condition) => (condition.kind === "related" && reader.recall(semijoinOf, condition).result) || condition,
  );
}
