/**
 * Exports documents as JSON Lines or CSV that an import reads back unchanged. `_ts` is left out,
 * since the commit of the import sets it.
 */
import { setImmediate } from "node:timers/promises";
import { printField, writableFields } from "../model/documents/plain.js";
import type { Collection, Document, Field } from "../model/model.js";
import type { Snapshot } from "../storage/mvcc/snapshot.js";
import type { Value } from "../values/scalars.js";
import { WHOLE_FLOAT } from "./coerce/sample.js";
import { OutputFile } from "./files/output.js";
import { plainCell, textCell } from "./formats/csv.js";

export const FORMATS = ["jsonl", "csv"] as const;
export type Format = (typeof FORMATS)[number];

const CHUNK_LENGTH = 2 ** 16;

/** Yields a collection's documents in id order, in chunks of whole lines. The last may be empty. */
export function* exportText(
  snapshot: Snapshot,
  collection: Collection,
  format: Format,
): Iterable<string> {
  const fields = writableFields(collection);
  const formatLine = format === "csv" ? csvLine : jsonLine;
  let chunk = format === "csv" ? `${fields.map((field) => field.apiName).join(",")}\n` : "";
  for (const document of snapshot.documents(collection)) {
    chunk += `${formatLine(fields, document)}\n`;
    if (chunk.length < CHUNK_LENGTH) continue;
    yield chunk;
    chunk = "";
  }
  yield chunk;
}

const apiValue = (field: Field, document: Document): Value =>
  printField(field, document[field.number] ?? null);

function jsonLine(fields: readonly Field[], document: Document): string {
  const entries = fields.map((field) => [field.apiName, apiValue(field, document)]);
  return JSON.stringify(Object.fromEntries(entries));
}

const csvLine = (fields: readonly Field[], document: Document): string =>
  fields.map((field) => csvCell(field, apiValue(field, document))).join(",");

function csvCell({ type, list }: Field, value: Value): string {
  if (value === null) return "";
  if (list || type.kind === "Embedded" || type.kind === "JSON") {
    return plainCell(JSON.stringify(value));
  }
  // Without quotes, the id 7.0 would be read back as 7.
  if (type.kind === "ID" && WHOLE_FLOAT.test(String(value))) return `"${value}"`;
  return type.kind === "String" || type.kind === "ID" ? textCell(String(value)) : String(value);
}

/**
 * Writes each collection to its path, yielding to the event loop after each chunk. No file
 * appears until all have been written, and none does if `signal` aborts.
 */
export async function exportFiles(
  snapshot: Snapshot,
  paths: ReadonlyMap<Collection, string>,
  format: Format,
  signal?: AbortSignal,
): Promise<void> {
  const outputs: OutputFile[] = [];
  try {
    for (const [collection, path] of paths) {
      const output = new OutputFile(path);
      outputs.push(output);
      for (const chunk of exportText(snapshot, collection, format)) {
        output.write(chunk);
        await setImmediate();
        signal?.throwIfAborted();
      }
    }
    for (const output of outputs) output.commit();
  } finally {
    for (const output of outputs) output.close();
  }
}
