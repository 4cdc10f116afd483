/** Documents from Fauna's exports, in its simple and tagged formats. */
import { refuse } from "../../values/errors.js";
import { isRecord } from "../../values/scalars.js";

type Properties = Readonly<Record<string, unknown>>;

/** The name of an exported file, `Order_00_000000`, which starts with its collection. */
export const FAUNA_STEM = /^(.+)_\d{2,}_\d{6}$/;

/** A number that is known to be a Float, though it may be whole. */
export class Double {
  readonly value: number;

  constructor(value: number) {
    this.value = value;
  }
}

/** A reference, as the simple format has it. */
export function isFaunaReference(
  value: unknown,
): value is { readonly id: string; readonly coll: string } {
  if (!isRecord(value) || typeof value.id !== "string" || typeof value.coll !== "string") {
    return false;
  }
  return Object.keys(value).every((key) => ["id", "coll", "exists", "cause"].includes(key));
}

/** `object` with plain values, and without `coll` and `ts`, if it is one of Fauna's documents. Otherwise unchanged. */
export function fromFauna(object: Properties, stem: string, namedAsPart: boolean): Properties {
  const simple = typeof object.coll === "string";
  const tagged =
    isRecord(object["@doc"]) || (isRecord(object.coll) && "@mod" in object.coll && "ts" in object);
  if (
    !namedAsPart &&
    !tagged &&
    !(simple && isNamedAfter(stem, String(object.coll)) && "ts" in object)
  ) {
    return object;
  }
  const plain = simple ? object : untag(object, 0);
  if (!isRecord(plain)) return object;
  const { coll: _coll, ts: _ts, ...fields } = plain;
  return fields;
}

const isNamedAfter = (stem: string, collection: string): boolean =>
  collection !== "" &&
  (stem === "" || stem.toLowerCase().startsWith(collection.toLowerCase().replace(/y$/, "")));

function untag(value: unknown, depth: number): unknown {
  if (depth > 400) refuse("This JSON is nested too deep. Flatten it.");
  if (Array.isArray(value)) return value.map((element) => untag(element, depth + 1));
  if (!isRecord(value)) return value;
  const entries = Object.entries(value);
  const [tag, inner] = entries.length === 1 ? (entries[0] ?? []) : [];
  const properties = (object: Properties): Properties =>
    Object.fromEntries(
      Object.entries(object).map(([key, property]) => [key, untag(property, depth + 1)]),
    );

  if (isRecord(inner)) {
    if (tag === "@object" || tag === "@ref") return properties(inner);
    // Below the top, a document stands for a reference to it.
    if (tag === "@doc") return properties(depth === 0 ? inner : { id: inner.id, coll: inner.coll });
  } else if (typeof inner === "string") {
    if (tag === "@int" && /^-?\d{1,10}$/.test(inner)) return Number(inner);
    if (tag === "@long" && /^-?\d{1,19}$/.test(inner)) return BigInt(inner);
    if (tag === "@double" && Number.isFinite(Number.parseFloat(inner))) {
      return new Double(Number(inner));
    }
    if (/^@(?:int|long|double|date|time|mod|bytes)$/.test(tag ?? "")) return inner;
  }
  return properties(value);
}
