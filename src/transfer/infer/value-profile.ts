/** What all the values at one place in the rows have in common. It keeps none of them. */
import { SortieError } from "../../values/errors.js";
import { isRecord, MAX_ID_BYTES } from "../../values/scalars.js";
import { readDate } from "../coerce/dates.js";
import { unquotedId } from "../coerce/sample.js";
import { mayMeanNull } from "../coerce/values.js";
import { Double, isFaunaReference } from "../formats/fauna.js";
import { parseJson } from "../formats/json.js";
import type { RowSource } from "../formats/source.js";
import type { ReadOptions } from "../options.js";
import {
  type InferredType,
  integerType,
  TextProfile,
  type TextType,
  widest,
} from "./text-profile.js";

/** An object with more keys than this, or deeper, is data of no fixed shape. */
const MAX_KEYS = 100;
const MAX_DEPTH = 6;

export interface ProfileContext {
  readonly source: RowSource;
  readonly options: ReadOptions;
  /** Told of each value that could be an id. A reference from Fauna names its `collection`. */
  onId(profile: ValueProfile, id: string, collection?: string): void;
}

type Kind = "cell" | "string" | "number" | "boolean" | "list" | "object" | "reference" | "any";

const FIT_OF_KIND: Partial<Record<Kind, InferredType>> = {
  boolean: "Boolean",
  list: "String",
  object: "String",
  reference: "String",
  any: "String",
};

export class ValueProfile {
  /** The column or the key. A list's elements have the list's. */
  readonly name: string;
  readonly parent: ValueProfile | undefined;
  /** The values that are not null. */
  count = 0;
  /** For a list's elements: whether one was null. */
  hasNull = false;
  /** Whether every value could be an id. */
  holdsIds = true;
  /** The characters of all its texts, and how many of those are addresses on the web. */
  length = 0;
  links = 0;
  /** A cell such as `N/A`, which may have been meant as null. */
  nullWord: string | undefined;
  element: ValueProfile | undefined;
  readonly properties = new Map<string, ValueProfile>();
  /** The collections that its references name. */
  readonly collections = new Set<string>();
  readonly #kinds = new Set<Kind>();
  readonly #texts: TextProfile[] = [];
  #number: InferredType | undefined;
  /** Cells that are `""` or spaces. */
  #blanks = 0;
  #hasQuotedBlank = false;
  #hasBareCell = false;
  /** Whether a JSON file gave it a value that a String cannot take. */
  #needsJson = false;

  constructor(name: string, parent?: ValueProfile) {
    this.name = name;
    this.parent = parent;
  }

  get depth(): number {
    return this.parent ? this.parent.depth + 1 : 0;
  }

  /** Adds a cell of a CSV file, which is not null. */
  addCell(column: string, cell: string, quoted: boolean, context: ProfileContext): void {
    const text = cell.trim();
    if (text === "") {
      this.#blanks++;
      this.#hasQuotedBlank ||= quoted;
      return;
    }
    const structure = text[0] === "[" || text[0] === "{" ? structureOf(text) : undefined;
    if (structure !== undefined) {
      this.add(structure, context);
      return;
    }
    this.count++;
    this.#hasBareCell ||= !quoted;
    this.#addText("cell", text, context);
    this.#addId(quoted ? cell : unquotedId(context.source, context.options, column, text), context);
  }

  /** Adds a JSON value. */
  add(value: unknown, context: ProfileContext): void {
    if (value === null || value === undefined) {
      this.hasNull = true;
      return;
    }
    this.count++;
    this.#needsJson ||= typeof value !== "string" && !context.source.header;
    if (typeof value === "string") {
      this.#addText("string", value, context);
      this.#addId(value, context);
    } else if (
      typeof value === "bigint" ||
      (typeof value === "number" && Number.isSafeInteger(value))
    ) {
      const fit = integerType(value);
      this.#addNumber(fit === "Int" && typeof value === "bigint" ? "Safe" : fit);
      this.#addId(String(value), context);
    } else if (isFaunaReference(value)) {
      this.#kinds.add("reference");
      if (this.collections.size < 2) this.collections.add(value.coll);
      context.onId(this, value.id, value.coll);
    } else {
      this.holdsIds = false;
      if (typeof value === "number" || value instanceof Double) this.#addNumber("Float");
      else if (typeof value === "boolean") this.#kinds.add("boolean");
      else this.#addStructure(value, context);
    }
  }

  get type(): TextType | "JSON" | "ID" | "list" | "object" {
    const kinds = this.#kinds;
    const only = kinds.size === 1 ? [...kinds][0] : undefined;
    if (only === "list") return this.element?.type === "list" ? "JSON" : "list";
    if (only === "object") return this.properties.size > 0 ? "object" : "JSON";
    if (only === "reference") return this.collections.size > 1 ? "JSON" : "ID";
    // In a file that quotes only text, `""` shows that a column is text.
    const fit =
      this.nullWord || (this.#hasQuotedBlank && this.#hasBareCell)
        ? "String"
        : (this.fit ?? "String");
    if (fit !== "String") return fit === "Safe" ? "Long" : fit;
    return this.#needsJson || (!kinds.has("cell") && [...kinds].some((kind) => kind !== "string"))
      ? "JSON"
      : "String";
  }

  /** What holds its scalars, `nullWord` aside. */
  get fit(): InferredType | undefined {
    const others = [...this.#kinds].map((kind) => FIT_OF_KIND[kind]);
    return [...this.#texts.map((texts) => texts.fit), this.#number, ...others].reduce(
      widest,
      undefined,
    );
  }

  /** A text that keeps it from being a number or a date, as other values are. */
  get spoiler(): string | undefined {
    return this.#texts.find(({ spoiler }) => spoiler !== undefined)?.spoiler;
  }

  /** A cell that reads as a number, and may have been meant as none. */
  get doubtful(): string | undefined {
    return this.#texts.find(({ doubtful }) => doubtful !== undefined)?.doubtful;
  }

  /** Whether its values are all cells of CSV files, which can be read as text whatever they look like. */
  get areCells(): boolean {
    return this.#kinds.size === 1 && this.#kinds.has("cell");
  }

  /** The values that its type does not read as null. */
  get present(): number {
    return this.count + (this.type === "String" ? this.#blanks : 0);
  }

  #addText(kind: "cell" | "string", text: string, { source, options }: ProfileContext): void {
    this.#kinds.add(kind);
    this.length += text.length;
    if (text.startsWith("http") && /^https?:\/\//.test(text)) this.links++;
    if (kind === "cell" && text.length < 5 && mayMeanNull(text)) {
      this.nullWord ??= text;
      return;
    }
    let texts = this.#texts.at(-1);
    if (texts?.source !== source) {
      texts = new TextProfile(source, options, kind === "cell");
      this.#texts.push(texts);
    }
    // Inside a list or an object there is no column to settle a form.
    if (this.parent && !texts.isText) {
      texts.isText = readDate(text, "dmy") !== readDate(text, "mdy");
    }
    texts.add(text);
  }

  #addNumber(fit: InferredType): void {
    this.#kinds.add("number");
    this.#number = widest(this.#number, fit);
  }

  #addId(id: string, context: ProfileContext): void {
    this.holdsIds &&=
      id !== "" && (id.length < MAX_ID_BYTES / 4 || Buffer.byteLength(id) <= MAX_ID_BYTES);
    if (this.holdsIds) context.onId(this, id);
  }

  #addStructure(value: unknown, context: ProfileContext): void {
    if (this.depth >= MAX_DEPTH || this.#kinds.has("any")) {
      this.#kinds.add("any");
    } else if (Array.isArray(value)) {
      this.#kinds.add("list");
      this.element ??= new ValueProfile(this.name, this);
      for (const element of value) this.element.add(element, context);
    } else if (isRecord(value)) {
      this.#kinds.add("object");
      for (const [key, inner] of Object.entries(value)) {
        // Keys such as dates, ids and `$oid` are data themselves.
        if (this.properties.size > MAX_KEYS || !/^[\p{L}_@]/u.test(key)) this.#kinds.add("any");
        if (this.#kinds.has("any")) return;
        const property = this.properties.get(key) ?? new ValueProfile(key, this);
        this.properties.set(key, property);
        property.add(inner, context);
      }
    }
  }
}

function structureOf(text: string): unknown {
  if (!/[\]}]$/.test(text)) return undefined;
  try {
    return parseJson(text);
  } catch (error) {
    if (error instanceof SortieError) return undefined;
    throw error;
  }
}
