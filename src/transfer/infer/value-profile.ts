/**
 * Profiles the values of a column, to infer its type. A profile is a tree: it has a child for the
 * elements of its lists, and one for each key of its objects. It keeps counts and a few examples,
 * so its size does not grow with the number of rows.
 */
import { SortieError } from "../../values/errors.js";
import { isNumeric, isRecord, MAX_ID_BYTES } from "../../values/scalars.js";
import { readDate } from "../coerce/dates.js";
import { normalizeName } from "../coerce/matching.js";
import { unquotedId } from "../coerce/sample.js";
import { mayMeanNull } from "../coerce/values.js";
import { isFaunaReference } from "../formats/fauna.js";
import { parseJson } from "../formats/json.js";
import { Double, type RowSource } from "../formats/rows.js";
import type { ReadOptions } from "../options.js";
import {
  type InferredType,
  integerType,
  TextProfile,
  type TextType,
  widen,
} from "./text-profile.js";

/** Objects with more keys than this, or nested deeper, are taken to have no fixed shape. */
const MAX_KEYS = 100;
const MAX_DEPTH = 6;
/** Only a cell of up to this length is tested for a word that may mean null. */
const MAX_NULL_WORD_LENGTH = 4;

/** Keys that start otherwise, such as dates, numeric ids and `$oid`, are data and not names. */
const FIELD_LIKE_KEY = /^[\p{L}_@]/u;
/** The names of columns that hold digits, but no quantities. */
const CODE_COLUMN =
  /(?:zip|zipcode|postcode|postalcode|phone|phonenumber|mobile|fax|isbn\d*|version)$/;

export interface ProfileContext {
  readonly source: RowSource;
  readonly options: ReadOptions;
  /** Called with each value that could be an id. A reference from Fauna names its `collection`. */
  onId(profile: ValueProfile, id: string, collection?: string): void;
}

/** A `cell` is text from CSV, a `string` is text from JSON, and `any` has no fixed shape. */
type Kind = "cell" | "string" | "number" | "boolean" | "list" | "object" | "reference" | "any";

/** The scalar type for the kinds whose type does not depend on their values. */
const TYPE_OF_KIND: Partial<Record<Kind, InferredType>> = {
  boolean: "Boolean",
  list: "String",
  object: "String",
  reference: "String",
  any: "String",
};

/** Read the getters that give a type only after the last value has been added. */
export class ValueProfile {
  /** The name of the column or key. The elements of a list have the list's name. */
  readonly name: string;
  /** The profile of the enclosing list or object. It is undefined for a column. */
  readonly parent: ValueProfile | undefined;
  /** The number of values that are neither null nor a blank cell. */
  count = 0;
  /** Whether a JSON null was added. For the elements of a list, that makes them optional. */
  hasNull = false;
  /** Whether every value could be an id. */
  holdsIds = true;
  /** The total length of its texts. */
  textLength = 0;
  /** The number of its texts that are URLs. */
  urlCount = 0;
  /** The first cell such as `N/A`, which may have been meant as null. */
  nullWord: string | undefined;
  element: ValueProfile | undefined;
  readonly properties = new Map<string, ValueProfile>();
  /** Up to two of the collections that its Fauna references name, to tell one from several. */
  readonly #referenced = new Set<string>();
  readonly #kinds = new Set<Kind>();
  /** A profile of its texts for each file, since conventions may differ between files. */
  readonly #texts: TextProfile[] = [];
  /** The type of its JSON numbers. */
  #numberType: InferredType | undefined;
  /** The number of cells that are `""` or only spaces. */
  #blankCount = 0;
  #hasQuotedBlank = false;
  #hasUnquotedCell = false;
  /** Whether a JSON file gave it a value that a String field would reject. */
  #hasNonString = false;

  constructor(name: string, parent?: ValueProfile) {
    this.name = name;
    this.parent = parent;
  }

  /** Adds a CSV cell that is not null. `column` is the column's name in this file. */
  addCell(column: string, cell: string, quoted: boolean, context: ProfileContext): void {
    const text = cell.trim();
    if (text === "") {
      this.#blankCount++;
      this.#hasQuotedBlank ||= quoted;
      return;
    }
    const structure = parseStructure(text);
    if (structure !== undefined) {
      this.addJson(structure, context);
      return;
    }
    this.count++;
    this.#hasUnquotedCell ||= !quoted;
    this.#addText("cell", text, context);
    this.#addId(quoted ? cell : unquotedId(context.source, context.options, column, text), context);
  }

  addJson(value: unknown, context: ProfileContext): void {
    if (value === null || value === undefined) {
      this.hasNull = true;
      return;
    }
    this.count++;
    this.#hasNonString ||= typeof value !== "string" && !context.source.header;
    if (typeof value === "string") {
      this.#addText("string", value, context);
      this.#addId(value, context);
    } else if (isExactInteger(value)) {
      const type = integerType(value);
      // A small bigint was tagged as a long by its export, so it stays one.
      this.#addNumber(type === "Int" && typeof value === "bigint" ? "Safe" : type);
      this.#addId(String(value), context);
    } else if (isFaunaReference(value)) {
      this.#kinds.add("reference");
      if (this.#referenced.size < 2) this.#referenced.add(value.coll);
      context.onId(this, value.id, value.coll);
    } else {
      this.holdsIds = false;
      if (typeof value === "number" || value instanceof Double) this.#addNumber("Float");
      else if (typeof value === "boolean") this.#kinds.add("boolean");
      else this.#addStructure(value, context);
    }
  }

  /** Its field's type. A `list` is described by `element`, and an `object` by `properties`. */
  get type(): TextType | "JSON" | "ID" | "list" | "object" {
    const kinds = [...this.#kinds];
    const onlyKind = kinds.length === 1 ? kinds[0] : undefined;
    if (onlyKind === "list") return this.element?.type === "list" ? "JSON" : "list";
    if (onlyKind === "object") return this.properties.size > 0 ? "object" : "JSON";
    if (onlyKind === "reference") return this.#referenced.size > 1 ? "JSON" : "ID";

    // A `""` among unquoted cells is an empty string and not a null, so the column is text.
    const isText = this.nullWord || (this.#hasQuotedBlank && this.#hasUnquotedCell);
    const scalar = isText ? "String" : (this.scalarType ?? "String");
    if (scalar === "Safe") return "Long";
    if (scalar !== "String") return scalar;

    // A String field takes any CSV cell, so one cell of plain text makes the others text too.
    const isMixedJson = !kinds.includes("cell") && kinds.some((kind) => kind !== "string");
    return this.#hasNonString || isMixedJson ? "JSON" : "String";
  }

  /** The narrowest scalar type for its values, apart from words such as `nullWord`. */
  get scalarType(): InferredType | undefined {
    const textTypes = this.#texts.map((texts) => texts.type);
    const otherTypes = [...this.#kinds].map((kind) => TYPE_OF_KIND[kind]);
    return [...textTypes, this.#numberType, ...otherTypes].reduce(widen, undefined);
  }

  /** The first `TextProfile.counterexample` of its files. */
  get counterexample(): string | undefined {
    return this.#texts.find((texts) => texts.counterexample !== undefined)?.counterexample;
  }

  /** The first `TextProfile.possibleCode` of its files. */
  get possibleCode(): string | undefined {
    return this.#texts.find((texts) => texts.possibleCode !== undefined)?.possibleCode;
  }

  /**
   * Whether its type is numeric but its name, such as `zip`, shows that it should be a String. That
   * is possible only for CSV cells, which can be read as text whatever they look like.
   */
  get isNumericCode(): boolean {
    const allCells = this.#kinds.size === 1 && this.#kinds.has("cell");
    return isNumeric({ kind: this.type }) && allCells && CODE_COLUMN.test(normalizeName(this.name));
  }

  /** Whether it profiles the elements of a list. */
  get isElement(): boolean {
    return this.parent?.element === this;
  }

  /** The number of values that will not be imported as null. Only a String keeps a blank cell. */
  get nonNullCount(): number {
    return this.count + (this.type === "String" ? this.#blankCount : 0);
  }

  get #depth(): number {
    return this.parent ? this.parent.#depth + 1 : 0;
  }

  #addText(kind: "cell" | "string", text: string, { source, options }: ProfileContext): void {
    this.#kinds.add(kind);
    this.textLength += text.length;
    if (text.startsWith("http") && /^https?:\/\//.test(text)) this.urlCount++;
    if (kind === "cell" && text.length <= MAX_NULL_WORD_LENGTH && mayMeanNull(text)) {
      this.nullWord ??= text;
      return;
    }
    let texts = this.#texts.at(-1);
    if (texts?.source !== source) {
      texts = new TextProfile(source, options, kind === "cell");
      this.#texts.push(texts);
    }
    // A nested value has no column to decide its date order, so it is text if the order matters.
    if (this.parent && !texts.isString) {
      texts.isString = readDate(text, "dmy") !== readDate(text, "mdy");
    }
    texts.add(text);
  }

  #addNumber(type: InferredType): void {
    this.#kinds.add("number");
    this.#numberType = widen(this.#numberType, type);
  }

  #addId(id: string, context: ProfileContext): void {
    this.holdsIds &&= couldBeId(id);
    if (this.holdsIds) context.onId(this, id);
  }

  #addStructure(value: unknown, context: ProfileContext): void {
    if (this.#depth >= MAX_DEPTH || this.#kinds.has("any")) {
      this.#kinds.add("any");
    } else if (Array.isArray(value)) {
      this.#kinds.add("list");
      this.element ??= new ValueProfile(this.name, this);
      for (const element of value) this.element.addJson(element, context);
    } else if (isRecord(value)) {
      this.#kinds.add("object");
      for (const [key, inner] of Object.entries(value)) {
        if (this.properties.size > MAX_KEYS || !FIELD_LIKE_KEY.test(key)) {
          this.#kinds.add("any");
          return;
        }
        const property = this.properties.get(key) ?? new ValueProfile(key, this);
        this.properties.set(key, property);
        property.addJson(inner, context);
      }
    }
  }
}

const isExactInteger = (value: unknown): value is number | bigint =>
  typeof value === "bigint" || Number.isSafeInteger(value);

/** Short text cannot pass the limit, so its bytes are not counted. */
const couldBeId = (text: string): boolean =>
  text !== "" && (text.length < MAX_ID_BYTES / 4 || Buffer.byteLength(text) <= MAX_ID_BYTES);

/** Returns the JSON array or object that a cell holds, or undefined if it holds anything else. */
function parseStructure(text: string): unknown {
  if (text[0] !== "[" && text[0] !== "{") return undefined;
  if (!/[\]}]$/.test(text)) return undefined;
  try {
    return parseJson(text);
  } catch (error) {
    if (error instanceof SortieError) return undefined;
    throw error;
  }
}
