import type { ConstDirectiveNode, NameNode, StringValueNode } from "graphql";
import type { Key } from "../values/keys.js";
import type { EnumType, ScalarType, Value } from "../values/scalars.js";
import type { Layout } from "./migration/layout.js";

/** A checked schema, with the numbers under which its data is stored. */
export interface Model {
  readonly files: readonly SchemaFile[];
  readonly layout: Layout;
  readonly collections: readonly Collection[];
  readonly embedded: readonly Embedded[];
  readonly enums: readonly Enum[];
  readonly globalIds: boolean;
  /** The directives of `extend schema`. */
  readonly directives: readonly ConstDirectiveNode[];
}

export interface SchemaFile {
  readonly name: string;
  readonly text: string;
}

/** Where a thing stands in the schema, for its description and directives and for placing mistakes. */
export interface Declaration {
  readonly name: NameNode;
  readonly description?: StringValueNode | undefined;
  readonly directives?: readonly ConstDirectiveNode[] | undefined;
}

export interface Enum extends EnumType {
  readonly number: number;
  /** The stored number of each of `values`. */
  readonly numbers: readonly number[];
  readonly node: Declaration;
  readonly valueNodes: readonly Declaration[];
}

/** The values of a collection's document or an embedded object, by field number. */
export type Document = readonly Value[];

/** The field numbers of a document's `id` and `_ts`. */
export const ID = 0;
export const TS = 1;

interface ShapeBase {
  readonly name: string;
  readonly number: number;
  readonly node: Declaration;
  /** What is stored, in declared order. A collection's start with `id` and end with `_ts`. */
  readonly fields: readonly Field[];
  /** Its references and relations. */
  readonly links: readonly Link[];
  /** One more than the highest field number ever used. */
  readonly slots: number;
}

export interface Embedded extends ShapeBase {
  readonly kind: "Embedded";
}

export interface Collection extends ShapeBase {
  readonly kind: "Collection";
  readonly singular: string;
  readonly plural: string;
  readonly historyDays: number;
  readonly id: Path;
  /** The documents themselves, which are stored in id order: an index with no parts. */
  readonly primary: Index;
  readonly indexes: readonly Index[];
  /** The paths that have a column: the id, and then every part of any index. */
  readonly columns: readonly Path[];
  readonly namedIndexes: readonly NamedIndex[];
  readonly uniques: readonly Unique[];
  /** Every reference that a document holds, in its embedded objects too. */
  readonly references: readonly Reference[];
}

export type Shape = Collection | Embedded;

export interface Field {
  /** As the schema and its directives have it: `category`. */
  readonly name: string;
  /** As inputs, filters and arguments have it: `categoryId`. */
  readonly apiName: string;
  readonly number: number;
  readonly type: ScalarType | Embedded;
  readonly list: boolean;
  readonly required: boolean;
  readonly elementsRequired: boolean;
  /** Set on a reference. */
  readonly target?: Collection | undefined;
  readonly onDelete: "RESTRICT" | "CASCADE" | "SET_NULL";
  /** What a create takes when it omits the field: the commit's time, or an input. */
  readonly default?: "now" | { readonly input: unknown } | undefined;
  /** The value of documents older than the field, in stored form. */
  readonly missingValue: Value;
  readonly node?: Declaration | undefined;
}

/** The way from a document to a field, through embedded objects. */
export interface Route {
  /** `size.width`. Two routes from one shape are the same if their names are. */
  readonly name: string;
  readonly fields: readonly Field[];
  /** Whether a list lies on the way, so that a document has any number of values here. */
  readonly many: boolean;
  readonly required: boolean;
}

/** A route that ends at a scalar. */
export interface Path extends Route {
  readonly type: ScalarType;
}

/** A join: the documents of `target` that have one of this object's `from` values among their `to` values. */
export interface Link {
  readonly name: string;
  readonly from: Path;
  readonly target: Collection;
  readonly to: Path;
  readonly many: boolean;
  readonly required: boolean;
  /** Whether it is a reference, whose target is sure to exist. */
  readonly stored: boolean;
  readonly node: Declaration;
}

export interface Reference {
  readonly path: Path;
  readonly target: Collection;
  readonly onDelete: Field["onDelete"];
}

/**
 * Each part of an index has a column. Some indexes are also a B-tree, with entries of the form (parts..., id),
 * all ascending. Directions belong to queries, so one index serves them all.
 */
export interface Index {
  readonly number: number;
  /** The key of `number`, which starts every stored entry. */
  readonly prefix: Key;
  /** Declarations with the same parts share one index, so it can have several names. */
  readonly names: readonly string[];
  readonly parts: readonly Path[];
  /** Set on a unique, a compound and a named index. */
  readonly isBTree: boolean;
  /** In an entry, a part is cut to this many bytes. */
  readonly width: number;
}

export interface NamedIndex {
  readonly name: string;
  readonly terms: readonly Path[];
  readonly values: readonly { readonly path: Path; readonly descending: boolean }[];
  readonly node: ConstDirectiveNode;
}

export interface Unique {
  readonly paths: readonly Path[];
  /** Over exactly `paths`. There is none if they end with the id, and so cannot be shared. */
  readonly index: Index | undefined;
  readonly node: ConstDirectiveNode;
}

/** Every enum of a model is an `Enum`. */
export function isEnum(type: Field["type"]): type is Enum {
  return type.kind === "Enum";
}
