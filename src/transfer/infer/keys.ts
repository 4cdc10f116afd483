/** Finds the ids of each table, and the columns that point at them: names propose, and all the values must agree. */
import pluralize from "pluralize";
import { ExternalSorter } from "../../storage/sort/external-sort.js";
import { idKey, integerKey, integerOf, keyEnd } from "../../values/keys.js";
import { wordsOf } from "./naming.js";
import type { TableProfile } from "./tables.js";
import type { ValueProfile } from "./value-profile.js";

/** The values of `from` are all among those of `to`, which has none twice. */
export interface Join {
  readonly from: ValueProfile;
  readonly target: TableProfile;
  readonly to: ValueProfile;
}

export interface InferredKeys {
  readonly ids: ReadonlyMap<TableProfile, ValueProfile>;
  readonly joins: ReadonlyMap<ValueProfile, Join>;
  /** Columns whose name points at a table, with a value that is not there. */
  readonly broken: ReadonlyMap<ValueProfile, TableProfile>;
}

const KEY_WORDS = ["id", "code", "number", "no", "key", "sku", "name"];
const ABOVE = /^(?:reportsto|manager|supervisor|boss|mentor|parent)$/;
const ROLE =
  /(?:rep|owner|author|manager|assignee|creator|(?:created|updated|approved)by|assignedto)$/;
const PEOPLE = /^(?:employee|user|person|staff|member)$/;

/** `billing_address_id` is `billing address` and `id`. */
function splitKey(name: string): { stem: string[]; suffix: string } {
  const words = wordsOf(name.replace(/(?<=[a-z]{3})(ids?)$/, " $1"));
  const last = words.at(-1) === "ids" ? "id" : (words.at(-1) ?? "");
  return KEY_WORDS.includes(last)
    ? { stem: words.slice(0, -1), suffix: last }
    : { stem: words, suffix: "" };
}

interface Watched {
  readonly profile: ValueProfile;
  readonly table: TableProfile;
  readonly number: number;
  /** The table that it may be a key of. */
  readonly keyOf: TableProfile | undefined;
  readonly target: TableProfile | undefined;
  hasDuplicates: boolean;
  /** The keys of `target` that have held each of its values so far. */
  within: Watched[] | undefined;
}

export class KeyFinder {
  readonly #tables: readonly TableProfile[];
  readonly #sorter: ExternalSorter<TableProfile>;
  readonly #watched = new Map<ValueProfile, Watched>();

  /** `folder` takes the values that do not fit in memory. */
  constructor(tables: readonly TableProfile[], folder: string) {
    this.#tables = tables;
    this.#sorter = new ExternalSorter(folder);
  }

  add(table: TableProfile, profile: ValueProfile, id: string, collection?: string): void {
    const { keyOf, target, number } =
      this.#watched.get(profile) ?? this.#watch(table, profile, collection);
    if (keyOf) this.#sorter.add(keyOf, idKey(id) + integerKey(number));
    if (target && target !== keyOf) this.#sorter.add(target, idKey(id) + integerKey(number));
  }

  finish(): InferredKeys {
    const all = [...this.#watched.values()];
    this.#compare(all);
    const isKey = ({ profile, hasDuplicates, keyOf }: Watched): boolean =>
      profile.holdsIds && !hasDuplicates && profile.count === keyOf?.rows;
    const ids = new Map<TableProfile, ValueProfile>();
    for (const table of this.#tables) {
      const id = idColumn(
        table,
        (profile) =>
          table.rows === 0 || all.some((watched) => watched.profile === profile && isKey(watched)),
      );
      if (id) ids.set(table, id);
    }

    const joins = new Map<ValueProfile, Join>();
    const broken = new Map<ValueProfile, TableProfile>();
    for (const { profile: from, target, within = [] } of all) {
      if (!target || !from.holdsIds || [...ids.values()].includes(from)) continue;
      const { suffix } = splitKey(from.name);
      const agrees = (key: Watched): boolean =>
        isKey(key) &&
        key.profile.type === from.type &&
        ["", splitKey(key.profile.name).suffix].includes(suffix);
      const byId = within.find(
        ({ profile }) => profile === ids.get(target) && (suffix !== "name" || from.type === "ID"),
      );
      const to = (byId ?? within.find(agrees))?.profile;
      if (to) joins.set(from, { from, target, to });
      else if (suffix === "id" || from.type === "ID") broken.set(from, target);
    }
    for (const watched of all) {
      if (isFigure(watched, all, joins)) joins.delete(watched.profile);
    }
    return { ids, joins, broken };
  }

  close(): void {
    this.#sorter.close();
  }

  /** Equal values come out side by side, so each run says which columns hold one value. */
  #compare(all: readonly Watched[]): void {
    let run: { table: TableProfile; value: string; holders: Set<Watched> } | undefined;
    const endRun = (): void => {
      if (!run) return;
      const { table, holders } = run;
      for (const watched of holders) {
        if (watched.target !== table) continue;
        watched.within = (watched.within ?? [...holders]).filter(
          (key) => key !== watched && key.keyOf === table && holders.has(key),
        );
      }
    };
    this.#sorter.drain((table, key) => {
      const value = key.slice(0, keyEnd(key, 0));
      if (run?.table !== table || run.value !== value) {
        endRun();
        run = { table, value, holders: new Set() };
      }
      const watched = all[Number(integerOf(key.slice(value.length)))];
      if (!watched) return;
      watched.hasDuplicates ||= run.holders.has(watched);
      run.holders.add(watched);
    });
    endRun();
  }

  #watch(table: TableProfile, profile: ValueProfile, collection: string | undefined): Watched {
    const { stem, suffix } = splitKey(profile.name);
    const isOwn =
      !profile.parent &&
      (stem.length === 0 ||
        stem.join("") === table.one.join("") ||
        stem.join("") === table.many.join(""));
    const named = this.#tables.find(
      ({ subjects }) => collection !== undefined && subjects.has(collection),
    );
    const watched: Watched = {
      profile,
      table,
      number: this.#watched.size,
      keyOf: isOwn && (suffix === "id" || this.#tables.length > 1) ? table : undefined,
      target: isOwn ? named : (named ?? this.#targetOf(table, profile, stem, suffix)),
      hasDuplicates: false,
      within: undefined,
    };
    this.#watched.set(profile, watched);
    return watched;
  }

  #targetOf(
    table: TableProfile,
    profile: ValueProfile,
    words: readonly string[],
    suffix: string,
  ): TableProfile | undefined {
    // A list of ids is named in the plural, but a lone value so named is a count.
    const last = words.at(-1) ?? "";
    const stem =
      profile.parent?.element === profile || suffix === "id"
        ? [...words.slice(0, -1), pluralize.singular(last)]
        : words;
    for (let from = 0; from < (suffix === "id" ? stem.length : 1); from++) {
      const found = this.#tables.find(({ one }) =>
        [stem, words].some((each) => one.join("") === each.slice(from).join("")),
      );
      if (found) return found;
    }
    if (suffix !== "id" && suffix !== "") return undefined;
    const name = stem.join("");
    const [people, others] = this.#tables.filter(({ one }) => PEOPLE.test(one.join("")));
    if (ROLE.test(name) && people && !others) return people;
    return ABOVE.test(words.join("")) ? table : undefined;
  }
}

/** A movie's `rating` sums up the ratings that point at the movie, and is the id of one only by chance. */
function isFigure(
  { profile, table, target }: Watched,
  all: readonly Watched[],
  joins: InferredKeys["joins"],
): boolean {
  if (
    target === table ||
    profile.type !== "Int" ||
    wordsOf(profile.name).join("") !== target?.one.join("")
  ) {
    return false;
  }
  return all.some(
    (back) =>
      back.table === target &&
      joins.get(back.profile)?.target === table &&
      splitKey(back.profile.name).suffix === "id",
  );
}

/** A column named `id` is the id whatever it holds, so that a duplicate is reported. `<Type>Id` must be fit to be one. */
function idColumn(
  { columns, one, many }: TableProfile,
  isKey: (profile: ValueProfile) => boolean,
): ValueProfile | undefined {
  const named = (...names: string[]): ValueProfile[] =>
    [...columns.values()].filter(({ name }) => names.includes(wordsOf(name).join("")));
  const plain = columns.get("id") ?? named("id").find((profile) => profile.holdsIds);
  return plain ?? named(`${one.join("")}id`, `${many.join("")}id`).find(isKey);
}
