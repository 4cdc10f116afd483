/** Reads a JSON file as rows, one for each document, whose keys are its columns. */
import { quote, SortieError } from "../../values/errors.js";
import { isRecord } from "../../values/scalars.js";
import { envelopedObjects, findEnvelope } from "./envelope.js";
import { FAUNA_STEM, fromFauna } from "./fauna.js";
import { findRoundedNumber, type JsonText, jsonLines, jsonObjects, parseJson } from "./json.js";
import { fromMongo } from "./mongo.js";
import { malformedRow, type RowSource, type SourceRow } from "./rows.js";
import type { TextFile } from "./text.js";

/** Splits a file's text into the texts of its documents. */
type Splitter = (file: string, chunks: Iterable<string>) => Iterable<JsonText>;

export function openJsonSource(file: TextFile, isField: (name: string) => boolean): RowSource {
  const { input, notes } = file;
  const { name, stem } = input;
  const split = chooseSplitter(file, isField);
  // If the collection has a field `coll`, that key is data, unless Fauna has named the file.
  const faunaStem = !isField("coll") || FAUNA_STEM.test(stem) ? stem : undefined;
  const noteRounding = (number: string): void => {
    notes.add(
      `${name} holds numbers such as ${quote(number)}, which were rounded to a Float. ` +
        "Strings would keep every digit.",
    );
  };
  return {
    name,
    notes,
    rows: (step) => jsonRows(split(name, file.chunks(step)), faunaStem, noteRounding),
  };
}

/**
 * Chooses by the text more than by the extension. JSON Lines is preferred where it fits, since a
 * malformed line can be skipped, whereas an unclosed string or object hides where the next starts.
 */
function chooseSplitter(
  { input, sample, notes }: TextFile,
  isField: (name: string) => boolean,
): Splitter {
  const start = sample.text.trimStart();
  if (start[0] === "[") return jsonObjects;
  if (isJsonLines(start, input.extension)) return jsonLines;
  const envelope = findEnvelope(sample.text, input.stem);
  if (!envelope || isField(envelope.key)) return jsonObjects;
  notes.add(
    `The documents of ${input.name} are in ${quote(envelope.key)}. Its other keys were left out.`,
  );
  return (file, chunks) => envelopedObjects(file, chunks, envelope);
}

function isJsonLines(start: string, extension: string): boolean {
  const firstLine = /^[^\r\n]*/.exec(start)?.[0] ?? "";
  const isPrettyPrinted = firstLine.trim() === "{";
  if (extension === "jsonl" || extension === "ndjson") return !isPrettyPrinted;
  return firstLine.trimEnd().endsWith("}") && /^\s*\{/.test(start.slice(firstLine.length));
}

/**
 * `faunaStem` is the file's stem if its documents may come from Fauna, and otherwise undefined.
 * After the last row, `onRounded` gets the first number that lost digits, if any did.
 */
function* jsonRows(
  documents: Iterable<JsonText>,
  faunaStem: string | undefined,
  onRounded: (number: string) => void,
): Iterable<SourceRow> {
  const isFaunaFile = FAUNA_STEM.test(faunaStem ?? "");
  let names: readonly string[] = [];
  const toRow = ({ line, text }: JsonText): SourceRow => {
    try {
      const value = parseJson(text);
      if (!isRecord(value)) {
        return malformedRow(line, text, `A document must be a JSON object, not ${quote(value)}.`);
      }
      const untagged = faunaStem === undefined ? value : fromFauna(value, faunaStem, isFaunaFile);
      const object = fromMongo(untagged);
      const keys = Object.keys(object);
      // Keeping the array while the keys stay the same lets a reader compare names by identity.
      if (keys.length !== names.length || keys.some((key, at) => key !== names[at])) names = keys;
      return { line, text, names, cells: Object.values(object) };
    } catch (error) {
      if (error instanceof SortieError) return malformedRow(line, text, error.message);
      throw error;
    }
  };
  let rounded: string | undefined;
  for (const document of documents) {
    rounded ??= findRoundedNumber(document.text);
    yield toRow(document);
  }
  if (rounded !== undefined) onRounded(rounded);
}
