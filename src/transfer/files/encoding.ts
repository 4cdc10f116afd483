/** Detects a file's encoding, and decodes its bytes to text. */
import { isAscii, isUtf8 } from "node:buffer";
import { FileError } from "../errors.js";
import type { InputFile } from "./inputs.js";

const SAVE_AS_CSV =
  'In the spreadsheet program, choose File > Save As > "CSV UTF-8", and import that file.';

/** The magic numbers, in hexadecimal, of formats that cannot be imported, with advice for each. */
const UNSUPPORTED_FORMATS: readonly (readonly [RegExp, string])[] = [
  [/^504b0304/, `It is a spreadsheet or a zip archive. ${SAVE_AS_CSV} Unpack an archive first.`],
  [/^d0cf11e0/, `It is a spreadsheet. ${SAVE_AS_CSV}`],
  [/^53514c69746520666f726d6174/, "It is an SQLite database. Export each table as CSV."],
  // Parquet, PDF and PNG.
  [/^(?:504152311|255044462d|89504e47)/, "It is not a text file. Save the data as CSV or JSON."],
  [/^(?:fffe0000|0000feff)/, "It is UTF-32 text. Save it as UTF-8."],
];

/**
 * Returns the encoding of the file's byte-order mark, or else `given`, or else a guess, which may
 * read the whole file. Throws if the file is not text, or if no guess is plausible.
 */
export function detectEncoding(input: InputFile, given: string | undefined): string {
  const [firstBlock = Buffer.alloc(0)] = input.blocks();
  const magic = firstBlock.toString("hex", 0, 16);
  for (const [pattern, message] of UNSUPPORTED_FORMATS) {
    if (pattern.test(magic)) throw new FileError(input.name, undefined, message);
  }
  if (magic.startsWith("efbbbf")) return "utf-8";
  if (magic.startsWith("fffe")) return "utf-16le";
  if (magic.startsWith("feff")) return "utf-16be";
  if (given) return new TextDecoder(given).encoding;

  // In UTF-16, every other byte of ASCII text is zero.
  if (/^(?:(?!00)..00){2}/.test(magic)) return "utf-16le";
  if (/^(?:00(?!00)..){2}/.test(magic)) return "utf-16be";
  if (isBinary(firstBlock.toString("latin1", 0, 1024))) {
    const message = "It is a binary file. Save the data as CSV or JSON.";
    throw new FileError(input.name, undefined, message);
  }
  for (const block of utf8AlignedBlocks(input)) {
    if (!isUtf8(block)) return guessLegacyEncoding(input);
  }
  return "utf-8";
}

/** Text has few control characters, and none in its first line. */
function isBinary(sample: string): boolean {
  const controls = [...sample.matchAll(/(?![\t\n\r])[\0-\cY]/g)];
  if (controls.length > 2 + sample.length / 20) return true;
  return controls.some(({ index }) => !/[\r\n]/.test(sample.slice(0, index)));
}

/** Yields the file's bytes in blocks that never end inside a UTF-8 sequence, except the last. */
function* utf8AlignedBlocks(input: InputFile): Iterable<Buffer> {
  let carried: Buffer = Buffer.alloc(0);
  for (const block of input.blocks()) {
    const bytes = carried.length > 0 ? Buffer.concat([carried, block]) : block;
    const lastBytes = bytes.toString("latin1", Math.max(0, bytes.length - 3));
    // A lead byte near the end may start a sequence that the next block completes.
    const lastSequence = /[\xc0-\xff][\x80-\xbf]{0,2}$/.exec(lastBytes)?.[0] ?? "";
    const end = bytes.length - lastSequence.length;
    yield bytes.subarray(0, end);
    carried = bytes.subarray(end);
  }
  yield carried;
}

/** A run of bytes above ASCII, with the small letter on either side of it, if there is one. */
const NON_ASCII_RUN = /[a-z]?[\x80-\xff]+(?:[a-z](?![\x80-\xff]))?/g;

const UNASSIGNED_BYTE = /[\x81\x8d\x8f\x90\x9d]/;
const WORD_OF_ACCENTS = /[\xc0-\xff]{4}/;
const SYMBOL_IN_WORD = /[a-z][\x83\x86-\x89\xa1-\xa5\xaf\xb1\xb3\xb6\xb9\xbe\xbf][a-z]/;

/** Whether these bytes are implausible in Windows-1252, as text in another code page is. */
const isNonWestern = (run: string): boolean =>
  UNASSIGNED_BYTE.test(run) || WORD_OF_ACCENTS.test(run) || SYMBOL_IN_WORD.test(run);

/**
 * Guesses the encoding of a file that is not valid UTF-8, by a vote of its non-ASCII runs. If even
 * a small part of them is valid UTF-8, the file is taken for corrupt UTF-8, so that decoding
 * reports the line. Otherwise it is Windows-1252 if nearly all of them look Western.
 */
function guessLegacyEncoding(input: InputFile): string {
  let utf8Runs = 0;
  let westernRuns = 0;
  let otherRuns = 0;
  for (const block of utf8AlignedBlocks(input)) {
    if (isAscii(block)) continue;
    for (const [run] of block.toString("latin1").matchAll(NON_ASCII_RUN)) {
      if (isUtf8(Buffer.from(run, "latin1"))) utf8Runs++;
      else if (isNonWestern(run)) otherRuns++;
      else westernRuns++;
    }
  }
  if (utf8Runs * 10 > westernRuns + otherRuns) return "utf-8";
  if (otherRuns * 20 <= westernRuns) return "windows-1252";
  const message =
    "It is not UTF-8, and does not look like Windows-1252. Save it as UTF-8, " +
    "or name its encoding, as in --encoding windows-1250, windows-1251 or shift_jis.";
  throw new FileError(input.name, undefined, message);
}

/**
 * Yields the file's text in chunks, without a byte-order mark, and throws at bytes that are invalid
 * in `encoding`. After each chunk, `onProgress` gets the number of bytes read so far.
 */
export function* decodeBlocks(
  input: InputFile,
  encoding: string,
  onProgress?: (bytesRead: number) => void,
): Iterable<string> {
  const decoder = new TextDecoder(encoding, { fatal: true });
  const decode = (block?: Buffer): string => {
    try {
      // Every block is streamed, since Node otherwise decodes Windows-1252 as Latin-1.
      return decoder.decode(block, { stream: block !== undefined });
    } catch {
      const message =
        `This is not ${encoding.toUpperCase()} text. ` +
        "Mend it, or name the file's encoding with --encoding.";
      throw new FileError(input.name, firstInvalidLine(input, encoding), message);
    }
  };
  let bytesRead = 0;
  for (const block of input.blocks()) {
    const text = decode(block);
    yield bytesRead === 0 ? text.replace(/^\ufeff+/, "") : text;
    bytesRead += block.length;
    onProgress?.(bytesRead);
  }
  yield decode();
}

/** Decodes the file again, leniently, and returns the line of the first replacement character. */
function firstInvalidLine(input: InputFile, encoding: string): number {
  const decoder = new TextDecoder(encoding);
  let line = 1;
  for (const block of input.blocks()) {
    const [before = "", after] = decoder.decode(block, { stream: true }).split("\ufffd", 2);
    line += before.split("\n").length - 1;
    if (after !== undefined) break;
  }
  return line;
}
