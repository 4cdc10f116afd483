/**
 * Converts the documents of MongoDB's exports to plain values. Its Extended JSON wraps the types
 * that JSON lacks, as in `{"$oid": "..."}`.
 */
import { MAX_DOCUMENT_DEPTH } from "../../model/documents/plain.js";
import { isRecord } from "../../values/scalars.js";
import { Double } from "./rows.js";

type Properties = Readonly<Record<string, unknown>>;

/** The wrappers whose text is the value. A decimal stays text so that it keeps all its digits. */
const TEXT_WRAPPERS = ["$oid", "$date", "$numberDecimal", "$uuid"];

/** Returns `object` without wrappers if its `_id` is an ObjectId, and otherwise as it is. */
export function fromMongo(object: Properties): Properties {
  const hasObjectId = isRecord(object._id) && typeof object._id.$oid === "string";
  return hasObjectId ? unwrapProperties(object, 0) : object;
}

const unwrapProperties = (object: Properties, depth: number): Properties =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, unwrap(value, depth + 1)]));

function unwrap(value: unknown, depth: number): unknown {
  if (depth > MAX_DOCUMENT_DEPTH) return value;
  if (Array.isArray(value)) return value.map((element) => unwrap(element, depth + 1));
  if (!isRecord(value)) return value;
  // Inner wrappers go first, since a `$date` may hold a `$numberLong`.
  const plain = unwrapProperties(value, depth);
  const [wrapper = "", ...otherKeys] = Object.keys(plain);
  if (otherKeys.length > 0) return plain;
  return unwrapScalar(wrapper, plain[wrapper]) ?? plain;
}

/** Returns the value of `{[wrapper]: inner}`, or null or undefined if that is no valid wrapper. */
function unwrapScalar(wrapper: string, inner: unknown): unknown {
  if (wrapper === "$date" && (typeof inner === "bigint" || typeof inner === "number")) {
    return new Date(Number(inner)).toJSON();
  }
  if (typeof inner !== "string") return undefined;
  if (wrapper === "$numberInt" && /^-?\d{1,10}$/.test(inner)) return Number(inner);
  if (wrapper === "$numberLong" && /^-?\d{1,19}$/.test(inner)) return BigInt(inner);
  if (wrapper === "$numberDouble" && Number.isFinite(Number(inner))) {
    return new Double(Number(inner));
  }
  return TEXT_WRAPPERS.includes(wrapper) ? inner : undefined;
}
