/**
 * Splits JSON text of any size into documents, and parses them without rounding large integers.
 *
 * The splitters only find where each document ends. `JSON.parse` then checks and parses one
 * document at a time, so memory is bounded by the longest.
 */
import { messageOf, refuse } from "../../values/errors.js";
import { fitsFloat } from "../coerce/numbers.js";
import { FileError, MAX_ROW_LENGTH, MAX_ROW_MIB } from "../errors.js";
import { rechunk } from "./text.js";

/** The text of one document, and the line where it starts. */
export interface JsonText {
  readonly line: number;
  readonly text: string;
}

const TOO_LONG =
  `This document is longer than the limit of ${MAX_ROW_MIB} MiB. ` +
  "Put the documents in one array, or one on each line.";
const UNCLOSED_STRING = "A string opens on this line and never closes. Close it.";

/** Strings are matched too, so that the digits inside them are passed over. */
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
/** A lone surrogate, which no valid string holds. It marks a string that stands for a bigint. */
const BIGINT_MARK = "\udfff";
const MARKED_BIGINT = /^\udfff-?\d+$/;
const CTRL_Z = "\x1a";

/**
 * Like `JSON.parse`, but an integer beyond the safe range becomes a bigint. Text that may hold one
 * is parsed a second time, with each such integer replaced by a marked string.
 */
export function parseJson(text: string): unknown {
  try {
    const value: unknown = JSON.parse(text);
    const mayHoldUnsafeInteger = /(?<![\d."])\d{16}/.test(text);
    if (!mayHoldUnsafeInteger) return value;
    return JSON.parse(text.replace(STRING_OR_NUMBER, markUnsafeInteger), reviveBigint);
  } catch (error) {
    if (error instanceof RangeError) refuse("This JSON is nested too deep. Flatten it.");
    return refuse(`This is not JSON: ${messageOf(error).replace(/\s+/g, " ")}.`);
  }
}

function markUnsafeInteger(token: string): string {
  const isUnsafe = /^-?\d{16,300}$/.test(token) && !Number.isSafeInteger(Number(token));
  return isUnsafe ? `"${BIGINT_MARK}${token}"` : token;
}

const reviveBigint = (_key: string, value: unknown): unknown =>
  typeof value === "string" && MARKED_BIGINT.test(value) ? BigInt(value.slice(1)) : value;

/** Returns the first number with a fraction or an exponent that `parseJson` would round, if any. */
export function findRoundedNumber(text: string): string | undefined {
  const mayBeRounded = /\d[\d.]{18}|\de-\d{3}/i.test(text);
  if (!mayBeRounded) return undefined;
  const tokens = text.match(STRING_OR_NUMBER);
  return tokens?.find((token) => /^-?\d+[.e]/i.test(token) && !fitsFloat(token));
}

/** Yields the lines of a JSON Lines file that are not blank, trimmed. */
export function* jsonLines(file: string, chunks: Iterable<string>): Iterable<JsonText> {
  let rest = "";
  let line = 1;
  for (const { chunk, isLast } of rechunk(chunks, () => rest.length)) {
    // A CR at the end of a chunk waits for the next one, which may start with its LF.
    const lines = (rest + chunk).split(isLast ? /\r\n?|\n/ : /\r\n|\n|\r(?!$)/);
    rest = isLast ? "" : (lines.pop() ?? "");
    for (const text of lines) {
      if (text.length > MAX_ROW_LENGTH) throw new FileError(file, line, TOO_LONG);
      const trimmed = text.trim();
      if (trimmed !== "" && trimmed !== CTRL_Z) yield { line, text: trimmed };
      line++;
    }
    if (rest.length > MAX_ROW_LENGTH) throw new FileError(file, line, TOO_LONG);
  }
}

const NEWLINE = 10;
const SPACE = 32;
const QUOTE = 34;
const COMMA = 44;
const BACKSLASH = 92;
const OPEN_ARRAY = 91;
const CLOSE_ARRAY = 93;
const OPEN_OBJECT = 123;
const CLOSE_OBJECT = 125;

/**
 * Yields the objects that are at the top level or in an array there. It finds the end of each by
 * counting braces outside strings, in one pass.
 *
 * With `onRest`, it stops after the first array, and passes on the text that follows in chunks.
 */
export function* jsonObjects(
  file: string,
  chunks: Iterable<string>,
  onRest?: (text: string) => void,
): Iterable<JsonText> {
  let line = 1;
  let objectLine = 1;
  let depth = 0;
  // The part of the current object that was in earlier chunks.
  let carried = "";
  let inArray = false;
  let inString = false;
  let escaped = false;
  let stopped = false;
  for (const chunk of chunks) {
    let objectStart = 0;
    let at = 0;
    for (; at < chunk.length && !stopped; at++) {
      const code = chunk.charCodeAt(at);
      if (inString) {
        if (code === NEWLINE) throw new FileError(file, line, UNCLOSED_STRING);
        inString = escaped || code !== QUOTE;
        escaped = !escaped && code === BACKSLASH;
      } else if (code === NEWLINE) {
        line++;
      } else if (depth > 0) {
        if (code === QUOTE) {
          inString = true;
        } else if (code === OPEN_OBJECT) {
          depth++;
        } else if (code === CLOSE_OBJECT) {
          depth--;
          if (depth > 0) continue;
          const length = carried.length + at + 1 - objectStart;
          if (length > MAX_ROW_LENGTH) throw new FileError(file, objectLine, TOO_LONG);
          yield { line: objectLine, text: carried + chunk.slice(objectStart, at + 1) };
          carried = "";
        }
      } else if (code === OPEN_OBJECT) {
        depth = 1;
        objectStart = at;
        objectLine = line;
      } else if (code === (inArray ? CLOSE_ARRAY : OPEN_ARRAY)) {
        stopped = inArray && onRest !== undefined;
        inArray = !inArray;
      } else if (code > SPACE && code !== COMMA) {
        throw new FileError(file, line, notAnObjectMessage(chunk.slice(at)));
      }
    }
    if (stopped) onRest?.(chunk.slice(at));
    if (depth > 0) carried += chunk.slice(objectStart);
    if (carried.length > MAX_ROW_LENGTH) throw new FileError(file, objectLine, TOO_LONG);
  }
  if (depth > 0) {
    throw new FileError(file, objectLine, "This object never closes. The file may be cut short.");
  }
  if (inArray) {
    throw new FileError(file, line, "The array never closes. The file may be cut short.");
  }
}

function notAnObjectMessage(text: string): string {
  const excerpt = /.{1,20}/.exec(text)?.[0];
  return `A document must be a JSON object, and here stands ${JSON.stringify(excerpt)}.`;
}
