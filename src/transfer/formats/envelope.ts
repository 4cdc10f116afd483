/** Services wrap their documents in one object: `{"count": 2, "results": [...]}`. */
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

export interface Envelope {
  readonly key: string;
  /** Where the array starts. */
  readonly start: number;
}

/** `sample` is the start of a file that holds one object. */
export function findEnvelope(sample: string, stem: string): Envelope | undefined {
  const match = /"([^"\n]{1,64})"\s*:\s*(?=\[\s*\{)/.exec(sample);
  if (!match) return undefined;
  const [key = "", start] = [match[1], match.index + match[0].length];
  const isNamed =
    USUAL_KEYS.includes(normalizeName(key)) || normalizeName(key) === normalizeName(stem);
  return isNamed && isMetadata(`${sample.slice(0, start)}0}`) ? { key, start } : undefined;
}

export function* envelopedObjects(
  file: string,
  pieces: Iterable<string>,
  { key, start }: Envelope,
): Iterable<JsonText> {
  let rest = '{"":0';
  yield* jsonObjects(file, blanked(pieces, start), (text) => {
    if (rest.length < MAX_ROW_LENGTH) rest += text;
  });
  if (isMetadata(rest)) return;
  throw new FileError(
    file,
    undefined,
    `More follows the array ${quote(key)}. Give each collection a file that holds one array.`,
  );
}

/** Whether `text` is one object that is no document and holds no list of them. */
function isMetadata(text: string): boolean {
  try {
    const value: unknown = JSON.parse(text);
    return (
      isRecord(value) &&
      !("id" in value) &&
      !Object.values(value).some((inner) => Array.isArray(inner) && inner.some(isRecord))
    );
  } catch {
    return false;
  }
}

/** Keeps only the line ends of the first `length` characters. */
function* blanked(pieces: Iterable<string>, length: number): Iterable<string> {
  let left = length;
  for (const piece of pieces) {
    yield left > 0 ? piece.slice(0, left).replace(/[^\n]/g, "") + piece.slice(left) : piece;
    left -= piece.length;
  }
}
