import { refuse } from "../../values/errors.js";
import type { Value } from "../../values/scalars.js";
import { UNICODE_VERSION } from "../../values/text.js";

/** The numbers under which a schema's data is stored. A number is never given out twice. This is stored as JSON. */
export interface Layout {
  /** The next number for a type or an index. */
  next: number;
  /** The version of Unicode that folded the text keys. */
  unicode: string;
  types: TypeLayout[];
  indexes: IndexLayout[];
}

interface Numbered {
  name: string;
  number: number;
  /** The `@renamed(from)` that has been applied, so that it is not applied again. */
  renamedFrom?: string | undefined;
  /** What its stored form is. Data keeps its number only while it keeps its form. */
  form: string;
}

export interface TypeLayout extends Numbered {
  /** The next number for one of its members. */
  next: number;
  /** Its fields, or the values of an enum. */
  members: MemberLayout[];
}

export interface MemberLayout extends Numbered {
  frozen?: Value;
}

export interface IndexLayout {
  number: number;
  collection: number;
  /** For each part, its field numbers and what its key bytes depend on. */
  parts: string[];
}

export type LayoutRequest = Omit<Numbered, "number">;

/** Gives the things of a schema their numbers: those of the stored layout where they continue a stored thing. */
export class Numbering {
  readonly layout: Layout;
  readonly #stored: Layout | undefined;

  constructor(stored: Layout | undefined) {
    this.#stored = stored;
    this.layout = { next: stored?.next ?? 1, unicode: UNICODE_VERSION, types: [], indexes: [] };
  }

  /** Numbers all types at once, since a rename takes its old name's number from any newcomer of that name. */
  numberTypes(wanted: readonly LayoutRequest[]): Map<string, TypeLayout> {
    const continued = match(wanted, this.#stored?.types ?? []);
    this.layout.types = wanted.map((type) => {
      const old = continued.get(type);
      const first = type.form === "collection" ? 2 : 0;
      return {
        ...type,
        number: old?.number ?? this.layout.next++,
        next: old?.next ?? first,
        members: [],
      };
    });
    return new Map(this.layout.types.map((type) => [type.name, type]));
  }

  /** Numbers all members of `type`. One that is new has no `frozen` value yet. */
  numberMembers(type: TypeLayout, wanted: readonly LayoutRequest[]): Map<string, MemberLayout> {
    const continued = match(
      wanted,
      this.#stored?.types.find((old) => old.number === type.number)?.members ?? [],
    );
    type.members = wanted.map((member) => {
      const old = continued.get(member);
      return { ...old, ...member, number: old?.number ?? type.next++ };
    });
    return new Map(type.members.map((member) => [member.name, member]));
  }

  /** An index keeps its number, and so its entries, while each part's description only grows, as an enum's does. */
  numberIndex(collection: number, parts: string[]): number {
    const same = (old: IndexLayout): boolean =>
      old.collection === collection &&
      old.parts.length === parts.length &&
      old.parts.every((part, at) => parts[at]?.startsWith(part));
    const number = this.#stored?.indexes.find(same)?.number ?? this.layout.next++;
    this.layout.indexes.push({ number, collection, parts });
    return number;
  }
}

function match<T extends Numbered>(
  wanted: readonly LayoutRequest[],
  stored: readonly T[],
): Map<LayoutRequest, T> {
  const unclaimed = new Map(stored.map((old) => [old.name, old]));
  const matches = new Map<LayoutRequest, T>();
  const claim = (thing: LayoutRequest, name: string): void => {
    const old = unclaimed.get(name);
    if (!old || matches.has(thing) || !continues(old.form, thing.form)) return;
    unclaimed.delete(name);
    matches.set(thing, old);
  };
  const heirs = new Map<string, string>();
  for (const thing of wanted) {
    const { name, renamedFrom } = thing;
    if (
      renamedFrom === undefined ||
      stored.some((old) => old.name === name && old.renamedFrom === renamedFrom)
    ) {
      continue;
    }
    const rival = heirs.get(renamedFrom);
    if (rival && stored.some((old) => old.name === renamedFrom)) {
      refuse(`${renamedFrom} is renamed to both ${rival} and ${name}. Remove one @renamed.`);
    }
    heirs.set(renamedFrom, name);
    claim(thing, renamedFrom);
  }
  for (const thing of wanted) claim(thing, thing.name);
  return matches;
}

/** Text and the values of any enum convert into each other by name. */
function continues(oldForm: string, form: string): boolean {
  return oldForm.replace(/enum \d+/, "text") === form.replace(/enum \d+/, "text");
}
