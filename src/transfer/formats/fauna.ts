/**
 * Converts the documents of Fauna's exports to plain values. Its simple format is plain JSON with
 * the metadata `coll` and `ts`. Its tagged format also wraps values with their type, as in
 * `{"@int": "7"}`.
 */
import { refuse } from "../../values/errors.js";
import { isRecord } from "../../values/scalars.js";
import { Double } from "./rows.js";

type Properties = Readonly<Record<string, unknown>>;

/** The stem of one of Fauna's files, such as `Order_00_000000`. It captures the collection. */
export const FAUNA_STEM = /^(.+)_\d{2,}_\d{6}$/;

/** A guard against a stack overflow. Tags add levels, so it exceeds the limit for documents. */
const MAX_DEPTH = 400;

/** Whether `value` is a reference in the simple format, or a tagged one after `fromFauna`. */
export function isFaunaReference(
  value: unknown,
): value is { readonly id: string; readonly coll: string } {
  if (!isRecord(value) || typeof value.id !== "string" || typeof value.coll !== "string") {
    return false;
  }
  return Object.keys(value).every((key) => ["id", "coll", "exists", "cause"].includes(key));
}

/**
 * Returns one of Fauna's documents without its tags, `coll` and `ts`, and any other object as it
 * is. If `isFaunaFile`, meaning that `stem` matches `FAUNA_STEM`, every object is taken for one.
 */
export function fromFauna(object: Properties, stem: string, isFaunaFile: boolean): Properties {
  if (!isFaunaFile && !isTaggedDocument(object) && !isSimpleDocument(object, stem)) return object;
  const plain = typeof object.coll === "string" ? object : untag(object, 0);
  if (!isRecord(plain)) return object;
  const { coll: _coll, ts: _ts, ...fields } = plain;
  return fields;
}

const isTaggedDocument = (object: Properties): boolean =>
  isRecord(object["@doc"]) || (isRecord(object.coll) && "@mod" in object.coll && "ts" in object);

/** Any data may have `coll` and `ts`, so a file that has a name must be named after `coll` too. */
function isSimpleDocument(object: Properties, stem: string): boolean {
  const { coll } = object;
  if (typeof coll !== "string" || coll === "" || !("ts" in object)) return false;
  // Without its `y`, `Category` is a prefix of `categories`.
  return stem === "" || stem.toLowerCase().startsWith(coll.toLowerCase().replace(/y$/, ""));
}

function untag(value: unknown, depth: number): unknown {
  if (depth > MAX_DEPTH) refuse("This JSON is nested too deep. Flatten it.");
  if (Array.isArray(value)) return value.map((element) => untag(element, depth + 1));
  if (!isRecord(value)) return value;
  const entries = Object.entries(value);
  const onlyEntry = entries.length === 1 ? entries[0] : undefined;
  if (!onlyEntry) return untagProperties(value, depth);

  const [tag, inner] = onlyEntry;
  if (isRecord(inner)) {
    if (tag === "@object" || tag === "@ref") return untagProperties(inner, depth);
    if (tag === "@doc") {
      // A document inside another stands for a reference to it.
      return untagProperties(depth === 0 ? inner : { id: inner.id, coll: inner.coll }, depth);
    }
  } else if (typeof inner === "string") {
    if (tag === "@int" && /^-?\d{1,10}$/.test(inner)) return Number(inner);
    if (tag === "@long" && /^-?\d{1,19}$/.test(inner)) return BigInt(inner);
    if (tag === "@double" && Number.isFinite(Number.parseFloat(inner))) {
      return new Double(Number(inner));
    }
    if (/^@(?:int|long|double|date|time|mod|bytes)$/.test(tag)) return inner;
  }
  return untagProperties(value, depth);
}

const untagProperties = (object: Properties, depth: number): Properties =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, untag(value, depth + 1)]));
