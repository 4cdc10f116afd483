/** Opens an input file as rows, choosing between CSV and JSON by its extension and its start. */
import { FileError } from "../errors.js";
import type { InputFile } from "../files/inputs.js";
import type { ReadOptions } from "../options.js";
import { openCsvSource } from "./csv-source.js";
import { openJsonSource } from "./json-source.js";
import type { RowSource } from "./rows.js";
import { openText } from "./text.js";

/**
 * Detects the file's encoding, format and header. Where the collection is known, `isField` says
 * whether a column or key matches a field, which helps to find the header or the documents.
 */
export function openSource(
  input: InputFile,
  options: ReadOptions,
  isField = (_name: string): boolean => false,
): RowSource {
  const file = openText(input, options);
  // An empty collection is an empty file only in JSON Lines, which a file with no known extension
  // may be. In another format, whatever wrote the file has probably failed.
  const mayBeEmpty = ["jsonl", "ndjson", ""].includes(input.extension);
  if (file.sample.text.trim() === "" && !mayBeEmpty) {
    throw new FileError(input.name, undefined, "The file is empty. Check where it came from.");
  }
  if (isJson(input.extension, file.sample.text)) return openJsonSource(file, isField);
  return openCsvSource(file, options, isField);
}

function isJson(extension: string, sample: string): boolean {
  if (extension.includes("json")) return true;
  if (["csv", "tsv", "tab"].includes(extension)) return false;
  return /^\s*(?:\{|\[\s*[{\]])/.test(sample);
}
