/** An import is one transaction: the schema, the rows, their indexes and the checks. A failure or a kill leaves nothing. */
import { statSync } from "node:fs";
import type { Engine } from "../database/engine.js";
import { changeSchema } from "../database/schema-change.js";
import type { Collection } from "../model/model.js";
import type { Commit } from "../storage/mvcc/commit.js";
import { refuse, SortieError } from "../values/errors.js";
import { BulkWriter } from "../write/bulk/writer.js";
import { BadRows } from "./bad-rows.js";
import { collectionFor, fieldFor } from "./coerce/matching.js";
import { RowCoercer } from "./coerce/row-coercer.js";
import { FileError, printable } from "./errors.js";
import { type InputFile, withInputs } from "./files/inputs.js";
import { requireWritable } from "./files/output.js";
import { openSource, type RowSource } from "./formats/source.js";
import type { ImportOptions, ImportSummary } from "./options.js";

export type { ImportOptions, ImportSummary as Summary };

const NOTHING: ImportSummary = { collections: [], skipped: 0, notes: [] };

/** Imports files, and the files of folders. `-` is standard input. */
export async function importFiles(
  engine: Engine,
  paths: readonly string[],
  options: ImportOptions = {},
): Promise<ImportSummary> {
  if (options.onlyIfNew && engine.model.collections.length > 0) {
    if (options.schema) await engine.applySchema(options.schema);
    return NOTHING;
  }
  return withRollbackNotice(() =>
    withInputs(paths, (inputs) =>
      importInputs(engine, inputs, options, (input, collection) =>
        openSource(input, options, (name) => fieldFor(collection, name) !== undefined),
      ),
    ),
  );
}

/** Adds to the errors of `work` that they left no trace. */
export async function withRollbackNotice<T>(work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof SortieError) || error.code === "UNAVAILABLE") throw error;
    const message = printable(error.message);
    throw new SortieError(
      error.code,
      `${message}${message.includes("\n") ? "\n" : " "}Nothing was imported.`,
    );
  }
}

export async function importInputs(
  engine: Engine,
  inputs: readonly InputFile[],
  options: ImportOptions,
  open: (input: InputFile, collection: Collection) => RowSource,
): Promise<ImportSummary> {
  if (options.skipBad !== undefined) {
    requireWritable(options.skipBad);
    requireApart(options.skipBad, inputs);
  }
  const summary = await engine.sequencer.writeExclusive((commit) => {
    const isNew = commit.model.collections.length === 0;
    if (options.schema) changeSchema(commit, options.schema);
    if (options.onlyIfNew && !isNew) return NOTHING;
    if (commit.model.collections.length === 0) {
      refuse("The database has no schema yet. Pass --schema, or use init.");
    }
    const files = inputs.map((input) => {
      const collection = collectionFor(commit.model, input, options.collection);
      const source = open(input, collection);
      return {
        collection,
        source,
        columns: new RowCoercer(source, collection, options, commit.time),
      };
    });
    // In the order of their keys, documents can be appended.
    return load(
      commit,
      files.sort((a, b) => a.collection.number - b.collection.number),
      options,
    );
  });
  engine.notifyCommit();
  return summary;
}

function requireApart(rejects: string, inputs: readonly InputFile[]): void {
  const identity = (path: string): string | undefined => {
    try {
      const found = statSync(path);
      return found.isFile() ? `${found.dev}:${found.ino}` : undefined;
    } catch {
      return undefined;
    }
  };
  const own = identity(rejects);
  if (own && inputs.some(({ name }) => identity(name) === own)) {
    refuse(`--skip-bad would write over ${rejects}, which is being imported. Name another file.`);
  }
}

interface File {
  readonly collection: Collection;
  readonly source: RowSource;
  readonly columns: RowCoercer;
}

function canMatch(collection: Collection, columns: readonly string[]): boolean {
  const given = new Set(columns.map((name) => fieldFor(collection, name)));
  const keys = [[collection.id], ...collection.uniques.map(({ paths }) => paths)];
  return keys.some((paths) => paths.every(({ fields }) => given.has(fields[0])));
}

function load(commit: Commit, files: readonly File[], options: ImportOptions): ImportSummary {
  const { upsert = false, skipBad, onProgress } = options;
  const faults = new BadRows(commit.folder, skipBad !== undefined);
  const writer = new BulkWriter(commit, {
    upsert,
    upsertHint: "To update it, pass --upsert.",
    cascade: skipBad !== undefined,
    onBadRow: (row, reason, field) => faults.add(row, reason, field),
  });
  let number = 0;
  const onFault = (reason: string): void => faults.add(number, reason);
  try {
    commit.bulkLoad(() => {
      for (const { collection, source, columns } of files) {
        if (upsert && source.header && !canMatch(collection, source.header.names)) {
          source.notes.add(
            `${source.name} has no id and no fields of a @unique, so --upsert made every row a new document.`,
          );
        }
        faults.parts.push({ source, collection, first: number });
        for (const row of source.rows(`Reading ${source.name}`)) {
          const patch = columns.coerce(row, onFault);
          if (patch) writer.put(collection, patch, number);
          number++;
        }
      }
      // What points at a bad row would only repeat its fault.
      faults.throwIfAny();
      onProgress?.({ step: "Writing indexes" });
    });
    writer.finish();
    faults.throwIfAny();
    const skipped = skipBad === undefined ? 0 : faults.writeTo(skipBad);
    onProgress?.({ step: "Committing" });
    const collections = [...new Set(files.map(({ collection }) => collection))];
    return {
      collections: collections.map((collection) => ({
        name: collection.name,
        ...writer.countsOf(collection),
      })),
      skipped,
      notes: files.flatMap(({ source }) => [...source.notes].map(printable)),
    };
  } catch (error) {
    if (error instanceof FileError) faults.throwIfAny(error.message);
    throw error;
  } finally {
    writer.close();
    faults.close();
  }
}
