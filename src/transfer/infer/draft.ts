/**
 * A schema while it is being inferred. `collections.ts` and `fields.ts` add its types and their
 * fields, and `relations.ts` then adds the relations between them.
 */
import type { InferredKeys } from "./keys.js";
import { NameAllocator } from "./naming.js";
import type { TableProfile } from "./tables.js";
import type { ValueProfile } from "./value-profile.js";

export interface DraftField {
  readonly name: string;
  /** Its type and directives as they are printed, such as `[String!]!` and `@index`. */
  type: string;
  directives: string[];
  readonly description?: string;
}

export interface DraftType {
  readonly name: string;
  /** Only a collection has a plural and a directive. */
  readonly plural?: string;
  readonly directive?: string;
  readonly description?: string;
  readonly fields: DraftField[];
  readonly fieldNames: NameAllocator;
}

/** A type, and where its objects are in a document. */
export interface Scope {
  readonly type: DraftType;
  /** The collection that it is, or that it is embedded in. */
  readonly collection: DraftType;
  /** The names of the fields that lead from the collection to the type. */
  readonly path: readonly string[];
  /** Whether one of those fields is a list. */
  readonly inList: boolean;
}

/** A field, and the scope of the type that has it. */
export interface ScopedField {
  readonly field: DraftField;
  readonly scope: Scope;
}

export class SchemaDraft {
  readonly keys: InferredKeys;
  /** The types in the order of printing: each collection, then the types embedded in it. */
  readonly types: DraftType[] = [];
  readonly typeNames = new NameAllocator();
  readonly collections = new Map<TableProfile, DraftType>();
  /** The field for each profile, except ids. A list's field is under its elements' profile. */
  readonly fields = new Map<ValueProfile, ScopedField>();
  /** Sentences that tell the user what was guessed. */
  readonly notes: string[] = [];

  constructor(keys: InferredKeys) {
    this.keys = keys;
  }

  /** Returns the collection whose ids `profile` holds, if it is to become a reference. */
  referenceTarget(profile: ValueProfile): DraftType | undefined {
    const join = this.keys.joins.get(profile);
    if (!join || profile.type === "JSON") return undefined;
    const joinsOnId = this.keys.ids.get(join.target) === join.to;
    return joinsOnId ? this.collections.get(join.target) : undefined;
  }
}
