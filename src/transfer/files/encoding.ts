/** Bytes to text. */
import { isAscii, isUtf8 } from "node:buffer";
import { FileError } from "../errors.js";
import type { InputFile } from "./inputs.js";

const SPREADSHEET =
  'In the spreadsheet program, choose File > Save As > "CSV UTF-8", and import that file.';

/** By their first bytes, in hexadecimal. */
const NOT_TEXT: readonly (readonly [RegExp, string])[] = [
  [/^504b0304/, `It is a spreadsheet or a zip archive. ${SPREADSHEET} Unpack an archive first.`],
  [/^d0cf11e0/, `It is a spreadsheet. ${SPREADSHEET}`],
  [/^53514c69746520666f726d6174/, "It is an SQLite database. Export each table as CSV."],
  [/^(?:504152311|255044462d|89504e47)/, "It is not a text file. Save the data as CSV or JSON."],
  [/^(?:fffe0000|0000feff)/, "It is UTF-32 text. Save it as UTF-8."],
];

/** The encoding that a file marks, or else `given`, or else the one that all its bytes fit. */
export function detectEncoding(input: InputFile, given: string | undefined): string {
  const [start = Buffer.alloc(0)] = input.blocks();
  const magic = start.toString("hex", 0, 16);
  for (const [pattern, message] of NOT_TEXT) {
    if (pattern.test(magic)) throw new FileError(input.name, undefined, message);
  }
  if (magic.startsWith("efbbbf")) return "utf-8";
  if (magic.startsWith("fffe")) return "utf-16le";
  if (magic.startsWith("feff")) return "utf-16be";
  if (given) return new TextDecoder(given).encoding;
  if (/^(?:(?!00)..00){2}/.test(magic)) return "utf-16le";
  if (/^(?:00(?!00)..){2}/.test(magic)) return "utf-16be";
  if (isBinary(start.toString("latin1", 0, 1024))) {
    throw new FileError(
      input.name,
      undefined,
      "It is a binary file. Save the data as CSV or JSON.",
    );
  }
  for (const block of wholeCharacters(input)) {
    if (!isUtf8(block)) return legacyEncoding(input);
  }
  return "utf-8";
}

/** Text has few control characters, and none in its first line. */
function isBinary(start: string): boolean {
  const controls = [...start.matchAll(/(?![\t\n\r])[\0-\cY]/g)];
  return (
    controls.length > 2 + start.length / 20 ||
    controls.some(({ index }) => !/[\r\n]/.test(start.slice(0, index)))
  );
}

/** The blocks of a file, cut where they cannot split a character of UTF-8. */
function* wholeCharacters(input: InputFile): Iterable<Buffer> {
  let rest: Buffer = Buffer.alloc(0);
  for (const block of input.blocks()) {
    const bytes = rest.length > 0 ? Buffer.concat([rest, block]) : block;
    const tail = /[\xc0-\xff][\x80-\xbf]{0,2}$/.exec(
      bytes.toString("latin1", Math.max(0, bytes.length - 3)),
    );
    const end = bytes.length - (tail?.[0].length ?? 0);
    yield bytes.subarray(0, end);
    rest = bytes.subarray(end);
  }
  yield rest;
}

/** What Western text does not hold: unassigned bytes, whole words of accented letters, and signs inside a word. */
const NOT_WESTERN =
  /[\x81\x8d\x8f\x90\x9d]|[\xc0-\xff]{4}|[a-z][\x83\x86-\x89\xa1-\xa5\xaf\xb1\xb3\xb6\xb9\xbe\xbf][a-z]/;

/** Windows-1252 if the text looks Western. UTF-8 if some of it is, so that the damage is reported. */
function legacyEncoding(input: InputFile): string {
  let valid = 0;
  let invalid = 0;
  let foreign = 0;
  for (const block of wholeCharacters(input)) {
    if (isAscii(block)) continue;
    for (const [word] of block
      .toString("latin1")
      .matchAll(/[a-z]?[\x80-\xff]+(?:[a-z](?![\x80-\xff]))?/g)) {
      if (isUtf8(Buffer.from(word, "latin1"))) valid++;
      else if (NOT_WESTERN.test(word)) foreign++;
      else invalid++;
    }
  }
  if (valid * 10 > invalid + foreign) return "utf-8";
  if (foreign * 20 <= invalid) return "windows-1252";
  const remedy =
    "Save it as UTF-8, or name its encoding, as in --encoding windows-1250, windows-1251 or shift_jis.";
  throw new FileError(
    input.name,
    undefined,
    `It is not UTF-8, and does not look like Windows-1252. ${remedy}`,
  );
}

/** The text of a file in pieces, with no byte-order mark. `onBytes` is told how much has been read. */
export function* decodeBlocks(
  input: InputFile,
  encoding: string,
  onBytes?: (bytes: number) => void,
): Iterable<string> {
  // Node decodes Windows-1252 as Latin-1 unless it is streaming.
  const decoder = new TextDecoder(encoding, { fatal: true });
  const decode = (block?: Buffer): string => {
    try {
      return decoder.decode(block, { stream: block !== undefined });
    } catch {
      const message = `This is not ${encoding.toUpperCase()} text. Mend it, or name the file's encoding with --encoding.`;
      throw new FileError(input.name, damagedLine(input, encoding), message);
    }
  };
  let bytes = 0;
  for (const block of input.blocks()) {
    const text = decode(block);
    yield bytes === 0 ? text.replace(/^\ufeff+/, "") : text;
    bytes += block.length;
    onBytes?.(bytes);
  }
  yield decode();
}

function damagedLine(input: InputFile, encoding: string): number {
  const decoder = new TextDecoder(encoding);
  let line = 1;
  for (const block of input.blocks()) {
    const [sound = "", damaged] = decoder.decode(block, { stream: true }).split("\ufffd", 2);
    line += sound.split("\n").length - 1;
    if (damaged !== undefined) break;
  }
  return line;
}
