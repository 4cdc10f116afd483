/** An input file as chunks of text, with a sample of its start from which to detect its format. */
import { MAX_ROW_LENGTH } from "../errors.js";
import { decodeBlocks, detectEncoding } from "../files/encoding.js";
import type { InputFile } from "../files/inputs.js";
import type { ReadOptions } from "../options.js";

export interface Sample {
  readonly text: string;
  /** Whether it is the whole file. If not, it may end in the middle of a row. */
  readonly isComplete: boolean;
}

export interface TextFile {
  readonly input: InputFile;
  readonly sample: Sample;
  /** What was assumed about the file, for the user. */
  readonly notes: Set<string>;
  /** Yields the text from the start. If `step` is given, progress is reported under that name. */
  chunks(step?: string): Iterable<string>;
}

const SAMPLE_LENGTH = 2 ** 16;

export function openText(input: InputFile, options: ReadOptions): TextFile {
  const encoding = detectEncoding(input, options.encoding);
  const notes = new Set<string>();
  if (encoding === "windows-1252" && !options.encoding) {
    notes.add(
      `${input.name} is not UTF-8, and was read as Windows-1252. --encoding names another.`,
    );
  }
  const chunks = (step?: string): Iterable<string> =>
    decodeBlocks(input, encoding, (bytesRead) => {
      if (step) options.onProgress?.({ step, fraction: bytesRead / input.size });
    });
  return { input, sample: takeSample(chunks()), notes, chunks };
}

/** Reads until it has `SAMPLE_LENGTH` characters and two line ends, or more than a row may have. */
function takeSample(chunks: Iterable<string>): Sample {
  let text = "";
  let lineEnds = 0;
  for (const chunk of chunks) {
    const isEnough = text.length >= SAMPLE_LENGTH && lineEnds > 1;
    if (isEnough || text.length > MAX_ROW_LENGTH) return { text, isComplete: false };
    lineEnds += chunk.split(/[\r\n]+/, 3).length - 1;
    text += chunk;
  }
  return { text, isComplete: true };
}

/**
 * Joins chunks for a parser that carries an unfinished row over, and parses it again with the next
 * chunk. Each chunk is made at least as long as what is carried, so the attempts double in length
 * and a long row takes linear time. The growth is capped, so that a row which is too long is
 * noticed soon. The last chunk may be empty.
 */
export function* rechunk(
  chunks: Iterable<string>,
  carriedLength: () => number,
): Iterable<{ chunk: string; isLast: boolean }> {
  let chunk = "";
  for (const next of chunks) {
    chunk += next;
    if (chunk.length < Math.min(carriedLength(), MAX_ROW_LENGTH / 4)) continue;
    yield { chunk, isLast: false };
    chunk = "";
  }
  yield { chunk, isLast: true };
}
