/**
 * Finds each table's id column, and the foreign keys between tables.
 *
 * Names propose the candidates (`key-names.ts`), and all the values must confirm them: a key has no
 * duplicates, and each value of a foreign key is in the key that it refers to. These inclusion
 * dependencies are checked together by sorting, as in the SPIDER algorithm. The values of each
 * table's possible keys, and of the columns that may refer to it, go into one external sort. A run
 * of equal values then shows which columns hold that value, and rules out the keys that lack it.
 */
import { ExternalSorter } from "../../storage/sort/external-sort.js";
import { idKey, integerKey, integerOfKey, keyEnd } from "../../values/keys.js";
import { findIdColumn, guessTarget, isNamedAsKeyOf, splitKeyName } from "./key-names.js";
import { wordsOf } from "./naming.js";
import type { TableProfile } from "./tables.js";
import type { ValueProfile } from "./value-profile.js";

/** A foreign key. Every value of `from` is in `to`, which is the id or another key of `target`. */
export interface Join {
  readonly from: ValueProfile;
  readonly target: TableProfile;
  readonly to: ValueProfile;
}

export interface InferredKeys {
  /** The id column of each table that has one. */
  readonly ids: ReadonlyMap<TableProfile, ValueProfile>;
  /** The foreign keys, by their `from`. */
  readonly joins: ReadonlyMap<ValueProfile, Join>;
  /**
   * Maps each column that seems to refer to a table, but has a value that is not one of its ids, to
   * that table.
   */
  readonly dangling: ReadonlyMap<ValueProfile, TableProfile>;
}

/** A column, or a value nested in one, that has held something that could be an id. */
interface Candidate {
  readonly profile: ValueProfile;
  readonly table: TableProfile;
  /** Its index among the candidates, which follows each of its values in the sort. */
  readonly index: number;
  /** Its own table, if it may be a key of that. */
  readonly keyOf: TableProfile | undefined;
  /** The table that it may refer to. */
  readonly target: TableProfile | undefined;
  hasDuplicates: boolean;
  /** The possible keys of `target` that hold all its values so far. Undefined before the first. */
  includedIn: Candidate[] | undefined;
}

/** The candidates that hold one value, among those that were sorted for one table. */
interface Run {
  readonly table: TableProfile;
  readonly value: string;
  readonly holders: Set<Candidate>;
}

/** Call `add` while the tables are profiled, then `finish` once, and always `close`. */
export class KeyFinder {
  readonly #tables: readonly TableProfile[];
  readonly #sorter: ExternalSorter<TableProfile>;
  readonly #candidates = new Map<ValueProfile, Candidate>();

  /** The sort spills to `folder`. */
  constructor(tables: readonly TableProfile[], folder: string) {
    this.#tables = tables;
    this.#sorter = new ExternalSorter(folder);
  }

  /** Records a value of `profile`. `collection` is the one that a reference from Fauna names. */
  add(table: TableProfile, profile: ValueProfile, id: string, collection?: string): void {
    const { keyOf, target, index } =
      this.#candidates.get(profile) ?? this.#addCandidate(table, profile, collection);
    if (keyOf) this.#sorter.add(keyOf, idKey(id) + integerKey(index));
    if (target && target !== keyOf) this.#sorter.add(target, idKey(id) + integerKey(index));
  }

  finish(): InferredKeys {
    const candidates = [...this.#candidates.values()];
    this.#compareValues(candidates);
    const ids = this.#findIds();
    const idColumns = new Set(ids.values());
    const joins = new Map<ValueProfile, Join>();
    const dangling = new Map<ValueProfile, TableProfile>();
    for (const { profile: from, target, includedIn = [] } of candidates) {
      if (!target || !from.holdsIds || idColumns.has(from)) continue;
      const to = chooseKey(from, includedIn, ids.get(target));
      if (to) joins.set(from, { from, target, to });
      else if (splitKeyName(from.name).suffix === "id" || from.type === "ID") {
        dangling.set(from, target);
      }
    }
    for (const candidate of candidates) {
      if (isAggregate(candidate, candidates, joins)) joins.delete(candidate.profile);
    }
    return { ids, joins, dangling };
  }

  close(): void {
    this.#sorter.close();
  }

  #addCandidate(
    table: TableProfile,
    profile: ValueProfile,
    collection: string | undefined,
  ): Candidate {
    const tables = this.#tables;
    const isNamedAsKey = isNamedAsKeyOf(table, profile);
    // A key other than the id matters only if there is another table to refer to it.
    const mayBeKey =
      isNamedAsKey && (splitKeyName(profile.name).suffix === "id" || tables.length > 1);
    let target = tables.find(({ names }) => collection !== undefined && names.has(collection));
    if (!isNamedAsKey) target ??= guessTarget(tables, table, profile);
    const candidate: Candidate = {
      profile,
      table,
      index: this.#candidates.size,
      keyOf: mayBeKey ? table : undefined,
      target,
      hasDuplicates: false,
      includedIn: undefined,
    };
    this.#candidates.set(profile, candidate);
    return candidate;
  }

  /** Sets each candidate's `hasDuplicates` and `includedIn`, in one pass over the sorted values. */
  #compareValues(candidates: readonly Candidate[]): void {
    let run: Run | undefined;
    this.#sorter.drain((table, key) => {
      const value = key.slice(0, keyEnd(key, 0));
      if (run?.table !== table || run.value !== value) {
        if (run) narrowInclusions(run);
        run = { table, value, holders: new Set() };
      }
      const candidate = candidates[Number(integerOfKey(key.slice(value.length)))];
      if (!candidate) return;
      candidate.hasDuplicates ||= run.holders.has(candidate);
      run.holders.add(candidate);
    });
    if (run) narrowInclusions(run);
  }

  #findIds(): Map<TableProfile, ValueProfile> {
    const ids = new Map<TableProfile, ValueProfile>();
    for (const table of this.#tables) {
      const id = findIdColumn(table, (profile) => {
        const candidate = this.#candidates.get(profile);
        return table.rowCount === 0 || (candidate !== undefined && isKey(candidate));
      });
      if (id) ids.set(table, id);
    }
    return ids;
  }
}

/** For each column that refers to the run's value, rules out the keys that lack that value. */
function narrowInclusions({ table, holders }: Run): void {
  for (const candidate of holders) {
    if (candidate.target !== table) continue;
    const keys = candidate.includedIn ?? [...holders];
    candidate.includedIn = keys.filter(
      (key) => key !== candidate && key.keyOf === table && holders.has(key),
    );
  }
}

/** Whether a possible key has proved to have a different value in every row of its table. */
const isKey = ({ profile, hasDuplicates, keyOf }: Candidate): boolean =>
  profile.holdsIds && !hasDuplicates && profile.count === keyOf?.rowCount;

/**
 * Chooses what `from` refers to among the `keys` that hold all its values. The target's `id` is
 * preferred. Another key must have the same type, and the same suffix if `from` has one.
 */
function chooseKey(
  from: ValueProfile,
  keys: readonly Candidate[],
  id: ValueProfile | undefined,
): ValueProfile | undefined {
  const { suffix } = splitKeyName(from.name);
  // `artist_name` holds names, even if they happen to be ids too.
  const isInId = keys.some(({ profile }) => profile === id);
  if (isInId && (suffix !== "name" || from.type === "ID")) return id;
  const agrees = ({ type, name }: ValueProfile): boolean =>
    type === from.type && (suffix === "" || suffix === splitKeyName(name).suffix);
  return keys.find((key) => isKey(key) && agrees(key.profile))?.profile;
}

/**
 * Whether an Int column is named after a table that refers back to its own, and so is probably an
 * aggregate. A movie's `rating` sums up the ratings that point at the movie, and equals the id of
 * one only by chance.
 */
function isAggregate(
  { profile, table, target }: Candidate,
  candidates: readonly Candidate[],
  joins: InferredKeys["joins"],
): boolean {
  if (target === table || profile.type !== "Int") return false;
  if (wordsOf(profile.name).join("") !== target?.singular.join("")) return false;
  return candidates.some(
    (inverse) =>
      inverse.table === target &&
      joins.get(inverse.profile)?.target === table &&
      splitKeyName(inverse.profile.name).suffix === "id",
  );
}
