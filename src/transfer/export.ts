/** Documents as text that an import reads back unchanged. `_ts` is left out, since a commit sets it. */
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

const PIECE = 2 ** 16;

/** A collection's text, in id order, in pieces. */
export function* exportText(
  snapshot: Snapshot,
  collection: Collection,
  format: Format,
): Iterable<string> {
  const fields = writableFields(collection);
  const printed = (field: Field, document: Document): Value =>
    printField(field, document[field.number] ?? null);
  const lineOf = (document: Document): string =>
    format === "csv"
      ? fields.map((field) => cellOf(field, printed(field, document))).join(",")
      : JSON.stringify(
          Object.fromEntries(fields.map((field) => [field.apiName, printed(field, document)])),
        );

  let piece = format === "csv" ? `${fields.map((field) => field.apiName).join(",")}\n` : "";
  for (const document of snapshot.documents(collection)) {
    piece += `${lineOf(document)}\n`;
    if (piece.length < PIECE) continue;
    yield piece;
    piece = "";
  }
  yield piece;
}

function cellOf({ type, list }: Field, value: Value): string {
  if (value === null) return "";
  if (list || type.kind === "Embedded" || type.kind === "JSON") {
    return plainCell(JSON.stringify(value));
  }
  // Without quotes, the id 7.0 would be read as 7.
  if (type.kind === "ID" && WHOLE_FLOAT.test(String(value))) return `"${value}"`;
  return type.kind === "String" || type.kind === "ID" ? textCell(String(value)) : String(value);
}

/** Writes each collection to its path. No file appears until all are written, and none if `signal` aborts. */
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
      for (const piece of exportText(snapshot, collection, format)) {
        output.write(piece);
        await setImmediate();
        signal?.throwIfAborted();
      }
    }
    for (const output of outputs) output.commit();
  } finally {
    for (const output of outputs) output.close();
  }
}
