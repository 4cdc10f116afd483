/**
 * Assigns the numbers under which types, fields, enum values and indexes are stored.
 *
 * Across a schema change, a type or a member keeps its number, and so its data, if it keeps its
 * name (or says `@renamed`) and a compatible stored form. Anything else gets a new number. No
 * number is ever reused, so the data of something that was removed is never read as something else.
 */
import { refuse } from "../../values/errors.js";
import type { Value } from "../../values/scalars.js";
import { UNICODE_VERSION } from "../../values/text.js";

/** A collection's field numbers 0 and 1 are reserved for `id` and `_ts`. */
const FIRST_COLLECTION_FIELD = 2;

/** The numbers of a schema. It is stored as JSON, so these property names must not change. */
export interface Layout {
  /** The next number for a type or an index. */
  next: number;
  /** The version of Unicode that folded the text keys. */
  unicode: string;
  types: TypeLayout[];
  indexes: IndexLayout[];
}

/** A type, a field or an enum value. */
interface Numbered {
  name: string;
  number: number;
  /** The `@renamed(from)` that has been applied, so that it is not applied again. */
  renamedFrom?: string | undefined;
  /** How it is stored: `collection`, `list of text`. An incompatible form needs a new number. */
  form: string;
}

export interface TypeLayout extends Numbered {
  /** The next number for one of its members. */
  next: number;
  /** Its fields, or the values of an enum. */
  members: MemberLayout[];
}

export interface MemberLayout extends Numbered {
  /**
   * A field's missing value: what it holds in documents that were written before it existed. This
   * is the default that the field had when it was added, in stored form.
   */
  frozen?: Value;
}

export interface IndexLayout {
  number: number;
  collection: number;
  /** The `keySignatureOf` each part. */
  parts: string[];
}

/** A type or a member that needs a number. */
export type LayoutRequest = Omit<Numbered, "number">;

/** Builds the layout of a schema, keeping the numbers of a stored layout wherever they apply. */
export class Numbering {
  /** The new layout, which each of the methods adds to. */
  readonly layout: Layout;
  readonly #stored: Layout | undefined;

  constructor(stored: Layout | undefined) {
    this.#stored = stored;
    this.layout = { next: stored?.next ?? 1, unicode: UNICODE_VERSION, types: [], indexes: [] };
  }

  /**
   * Numbers all types, and returns their layouts by name. It takes them all at once, because a
   * renamed type has priority over a new type that reuses its old name.
   */
  numberTypes(requests: readonly LayoutRequest[]): Map<string, TypeLayout> {
    const predecessors = findPredecessors(requests, this.#stored?.types ?? []);
    this.layout.types = requests.map((request) => {
      const old = predecessors.get(request);
      const firstMember = request.form === "collection" ? FIRST_COLLECTION_FIELD : 0;
      return {
        ...request,
        number: old?.number ?? this.layout.next++,
        next: old?.next ?? firstMember,
        members: [],
      };
    });
    return new Map(this.layout.types.map((type) => [type.name, type]));
  }

  /**
   * Numbers all members of `type`, and returns their layouts by name, in the order of `requests`.
   * A new member has no missing value (`frozen`) yet.
   */
  numberMembers(type: TypeLayout, requests: readonly LayoutRequest[]): Map<string, MemberLayout> {
    const oldType = this.#stored?.types.find((old) => old.number === type.number);
    const predecessors = findPredecessors(requests, oldType?.members ?? []);
    type.members = requests.map((request) => {
      const old = predecessors.get(request);
      return { ...old, ...request, number: old?.number ?? type.next++ };
    });
    return new Map(type.members.map((member) => [member.name, member]));
  }

  /**
   * Numbers an index, given the key signature of each part. It keeps its stored number, and so its
   * entries, if each old signature is a prefix of the new one, as when an enum gains a last value.
   */
  numberIndex(collection: number, parts: string[]): number {
    const isPredecessor = (old: IndexLayout): boolean =>
      old.collection === collection &&
      old.parts.length === parts.length &&
      old.parts.every((part, at) => parts[at]?.startsWith(part));
    const number = this.#stored?.indexes.find(isPredecessor)?.number ?? this.layout.next++;
    this.layout.indexes.push({ number, collection, parts });
    return number;
  }
}

/**
 * Pairs each request with the stored type or member whose number it keeps, if there is one. Pending
 * renames claim their old names first, and the remaining requests then match by name.
 */
function findPredecessors<T extends Numbered>(
  requests: readonly LayoutRequest[],
  stored: readonly T[],
): Map<LayoutRequest, T> {
  const unclaimed = new Map(stored.map((old) => [old.name, old]));
  const predecessors = new Map<LayoutRequest, T>();
  const claim = (request: LayoutRequest, oldName: string): void => {
    const old = unclaimed.get(oldName);
    if (!old || predecessors.has(request) || !areCompatibleForms(old.form, request.form)) return;
    unclaimed.delete(oldName);
    predecessors.set(request, old);
  };

  const newNames = new Map<string, string>();
  for (const request of requests) {
    const { name, renamedFrom } = request;
    if (renamedFrom === undefined) continue;
    const isApplied = stored.some((old) => old.name === name && old.renamedFrom === renamedFrom);
    if (isApplied) continue;
    const otherName = newNames.get(renamedFrom);
    if (otherName && stored.some((old) => old.name === renamedFrom)) {
      refuse(`${renamedFrom} is renamed to both ${otherName} and ${name}. Remove one @renamed.`);
    }
    newNames.set(renamedFrom, name);
    claim(request, renamedFrom);
  }
  for (const request of requests) claim(request, request.name);
  return predecessors;
}

/** Text and all enums count as one form, because their values convert into each other by name. */
function areCompatibleForms(oldForm: string, newForm: string): boolean {
  return oldForm.replace(/enum \d+/, "text") === newForm.replace(/enum \d+/, "text");
}
