/** Documents from MongoDB's exports, which wrap the values that JSON lacks: `{"$oid": "..."}`. */
import { MAX_DOCUMENT_DEPTH } from "../../model/documents/plain.js";
import { isRecord } from "../../values/scalars.js";
import { Double } from "./fauna.js";

type Properties = Readonly<Record<string, unknown>>;

/** `object` with plain values, if it has an ObjectId as its `_id`. Otherwise unchanged. */
export const fromMongo = (object: Properties): Properties =>
  isRecord(object._id) && typeof object._id.$oid === "string" ? properties(object, 0) : object;

const properties = (object: Properties, depth: number): Properties =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, unwrap(value, depth + 1)]));

function unwrap(value: unknown, depth: number): unknown {
  if (depth > MAX_DOCUMENT_DEPTH) return value;
  if (Array.isArray(value)) return value.map((element) => unwrap(element, depth + 1));
  if (!isRecord(value)) return value;
  const plain = properties(value, depth);
  const [tag = "", ...others] = Object.keys(plain);
  return (others.length === 0 ? unwrapped(tag, plain[tag]) : undefined) ?? plain;
}

function unwrapped(tag: string, inner: unknown): unknown {
  if (tag === "$date" && (typeof inner === "bigint" || typeof inner === "number")) {
    return new Date(Number(inner)).toJSON();
  }
  if (typeof inner !== "string") return undefined;
  if (tag === "$numberInt" && /^-?\d{1,10}$/.test(inner)) return Number(inner);
  if (tag === "$numberLong" && /^-?\d{1,19}$/.test(inner)) return BigInt(inner);
  if (tag === "$numberDouble" && Number.isFinite(Number(inner))) return new Double(Number(inner));
  // A decimal stays text, which keeps all its digits.
  return ["$oid", "$date", "$numberDecimal", "$uuid"].includes(tag) ? inner : undefined;
}
