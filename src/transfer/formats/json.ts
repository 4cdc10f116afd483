/** JSON text to values, one document at a time. */
import { messageOf, refuse } from "../../values/errors.js";
import { fitsFloat } from "../coerce/numbers.js";
import { FileError, MAX_ROW_LENGTH } from "../errors.js";
import { rechunk } from "./rows.js";

export interface JsonText {
  readonly line: number;
  readonly text: string;
}

const TOO_LONG = `This document is longer than the limit of ${MAX_ROW_LENGTH / 2 ** 20} MiB. Put the documents in one array, or one on each line.`;
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
/** Half of a surrogate pair, which no stored text can hold. */
const MARK = "\udfff";

/** As `JSON.parse`, but an integer that a number would round is a bigint. */
export function parseJson(text: string): unknown {
  try {
    const value: unknown = JSON.parse(text);
    if (!/(?<![\d."])\d{16}/.test(text)) return value;
    const isLarge = (token: string): boolean =>
      /^-?\d{16,300}$/.test(token) && !Number.isSafeInteger(Number(token));
    return JSON.parse(
      text.replace(TOKEN, (token) => (isLarge(token) ? `"${MARK}${token}"` : token)),
      (_, inner) =>
        typeof inner === "string" && /^\udfff-?\d+$/.test(inner) ? BigInt(inner.slice(1)) : inner,
    );
  } catch (error) {
    if (error instanceof RangeError) refuse("This JSON is nested too deep. Flatten it.");
    return refuse(`This is not JSON: ${messageOf(error).replace(/\s+/g, " ")}.`);
  }
}

/** A number of `text` that is no integer, and has more digits than `parseJson` keeps. */
export function findRoundedNumber(text: string): string | undefined {
  if (!/\d[\d.]{18}|\de-\d{3}/i.test(text)) return undefined;
  return text.match(TOKEN)?.find((token) => /^-?\d+[.e]/i.test(token) && !fitsFloat(token));
}

/** The lines of JSON Lines that hold something. */
export function* jsonLines(file: string, pieces: Iterable<string>): Iterable<JsonText> {
  let rest = "";
  let line = 1;
  for (const { piece, last } of rechunk(pieces, () => Math.min(rest.length, MAX_ROW_LENGTH / 4))) {
    const lines = (rest + piece).split(last ? /\r\n?|\n/ : /\r\n|\n|\r(?!$)/);
    rest = last ? "" : (lines.pop() ?? "");
    for (const text of lines) {
      if (text.length > MAX_ROW_LENGTH) throw new FileError(file, line, TOO_LONG);
      const trimmed = text.trim();
      if (trimmed !== "" && trimmed !== "\x1a") yield { line, text: trimmed };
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
const OPEN_LIST = 91;
const CLOSE_LIST = 93;
const OPEN_OBJECT = 123;
const CLOSE_OBJECT = 125;

/**
 * The objects of arrays, and those that stand alone. This only finds where each ends: `parseJson` checks it.
 * With `onRest`, it reads one array and hands over all that follows.
 */
export function* jsonObjects(
  file: string,
  pieces: Iterable<string>,
  onRest?: (text: string) => void,
): Iterable<JsonText> {
  let line = 1;
  let first = 1;
  let depth = 0;
  let held = "";
  let inArray = false;
  let inString = false;
  let escaped = false;
  let ended = false;
  for (const piece of pieces) {
    let start = 0;
    let at = 0;
    for (; at < piece.length && !ended; at++) {
      const code = piece.charCodeAt(at);
      if (inString) {
        if (code === NEWLINE) {
          throw new FileError(
            file,
            line,
            "A string opens on this line and never closes. Close it.",
          );
        }
        inString = escaped || code !== QUOTE;
        escaped = !escaped && code === BACKSLASH;
      } else if (code === NEWLINE) {
        line++;
      } else if (depth > 0) {
        if (code === QUOTE) {
          inString = true;
        } else if (code === OPEN_OBJECT) {
          depth++;
        } else if (code === CLOSE_OBJECT && --depth === 0) {
          if (held.length + at - start >= MAX_ROW_LENGTH) {
            throw new FileError(file, first, TOO_LONG);
          }
          yield { line: first, text: held + piece.slice(start, at + 1) };
          held = "";
        }
      } else if (code === OPEN_OBJECT) {
        [depth, start, first] = [1, at, line];
      } else if (code === (inArray ? CLOSE_LIST : OPEN_LIST)) {
        ended = inArray && onRest !== undefined;
        inArray = !inArray;
      } else if (code > SPACE && code !== COMMA) {
        const found = JSON.stringify(/.{1,20}/.exec(piece.slice(at))?.[0]);
        throw new FileError(
          file,
          line,
          `A document must be a JSON object, and here stands ${found}.`,
        );
      }
    }
    if (ended) onRest?.(piece.slice(at));
    if (depth > 0) held += piece.slice(start);
    if (held.length > MAX_ROW_LENGTH) throw new FileError(file, first, TOO_LONG);
  }
  if (depth > 0) {
    throw new FileError(file, first, "This object never closes. The file may be cut short.");
  }
  if (inArray) {
    throw new FileError(file, line, "The array never closes. The file may be cut short.");
  }
}
