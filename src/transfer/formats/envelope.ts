/**
 * Streams the documents out of an envelope: the object in which a web service wraps its results,
 * as in `{"count": 2, "results": [...]}`. The rest of the envelope must be only metadata.
 */
import { quote } from "../../values/errors.js";
import { isRecord } from "../../values/scalars.js";
import { normalizeName } from "../coerce/matching.js";
import { FileError, MAX_ROW_LENGTH } from "../errors.js";
import { type JsonText, jsonObjects } from "./json.js";

const USUAL_KEYS = [
  "data",
  "items",
  "results",
  "rows",
  "records",
  "documents",
  "features",
  "value",
];

const KEY_OF_OBJECT_ARRAY = /"([^"\n]{1,64})"\s*:\s*(?=\[\s*\{)/;

interface Envelope {
  /** The key of the array of documents. */
  readonly key: string;
  /** The offset of the array's `[` in the file's text. */
  readonly arrayStart: number;
}

/**
 * Looks for an envelope in the start of a file. Its first array of objects must be at the top
 * level, under one of the usual keys or under the file's `stem`.
 */
export function findEnvelope(sample: string, stem: string): Envelope | undefined {
  const match = KEY_OF_OBJECT_ARRAY.exec(sample);
  if (!match) return undefined;
  const key = match[1] ?? "";
  const normalized = normalizeName(key);
  if (!USUAL_KEYS.includes(normalized) && normalized !== normalizeName(stem)) return undefined;
  const arrayStart = match.index + match[0].length;
  // With a 0 in place of the array and a closing brace, the text before it can be parsed.
  return isMetadata(`${sample.slice(0, arrayStart)}0}`) ? { key, arrayStart } : undefined;
}

/** Yields the objects of the envelope's array, and then throws if more than metadata follows it. */
export function* envelopedObjects(
  file: string,
  chunks: Iterable<string>,
  { key, arrayStart }: Envelope,
): Iterable<JsonText> {
  // This stands in for the envelope up to the array's end, so that what follows can be parsed.
  let trailer = '{"":0';
  yield* jsonObjects(file, skipPrefix(chunks, arrayStart), (text) => {
    if (trailer.length < MAX_ROW_LENGTH) trailer += text;
  });
  if (isMetadata(trailer)) return;
  throw new FileError(
    file,
    undefined,
    `More follows the array ${quote(key)}. Give each collection a file that holds one array.`,
  );
}

/** Whether `text` is one object with no `id`, as a document would have, and no array of objects. */
function isMetadata(text: string): boolean {
  try {
    const value: unknown = JSON.parse(text);
    if (!isRecord(value) || "id" in value) return false;
    return !Object.values(value).some((inner) => Array.isArray(inner) && inner.some(isRecord));
  } catch {
    return false;
  }
}

/** Drops the first `length` characters, except for line feeds, so that line numbers stay right. */
function* skipPrefix(chunks: Iterable<string>, length: number): Iterable<string> {
  let remaining = length;
  for (const chunk of chunks) {
    if (remaining <= 0) yield chunk;
    else yield chunk.slice(0, remaining).replace(/[^\n]/g, "") + chunk.slice(remaining);
    remaining -= chunk.length;
  }
}
