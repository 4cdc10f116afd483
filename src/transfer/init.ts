/** Infers a schema from files, and imports them. */
import { existsSync, readdirSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Engine } from "../database/engine.js";
import type { SchemaChange } from "../database/schema-change.js";
import { isSchemaFile } from "../model/sdl/files.js";
import { messageOf, refuse, unavailable } from "../values/errors.js";
import { printable, withFileErrors } from "./errors.js";
import { type InputFile, withInputs } from "./files/inputs.js";
import { OutputFile, requireWritable } from "./files/output.js";
import { openSource, type RowSource } from "./formats/source.js";
import { importInputs, withRollbackNotice } from "./import.js";
import { SchemaDrafter } from "./infer/draft.js";
import { KeyFinder } from "./infer/keys.js";
import { printSchema } from "./infer/print.js";
import { groupIntoTables, profileTable } from "./infer/tables.js";
import type { ImportOptions, ImportSummary, ReadOptions } from "./options.js";

export interface InitOptions extends ReadOptions, Pick<ImportOptions, "skipBad"> {
  /** A `.graphql` file, or the folder for one. */
  readonly schemaPath: string;
  /** Runs `work` on the database. It is not called for files that give no schema. */
  withEngine(
    schema: SchemaChange,
    work: (engine: Engine) => Promise<ImportSummary>,
  ): Promise<ImportSummary>;
}

/** The schema is written last, so a failure leaves none. */
export function initFiles(
  paths: readonly string[],
  options: InitOptions,
): Promise<ImportSummary & { schemaFile: string }> {
  return withRollbackNotice(async () => {
    const schemaFile = vacantFile(options.schemaPath);
    return withInputs(paths, async (inputs) => {
      const sources = new Map(inputs.map((input) => [input, openSource(input, options)]));
      const { text, notes } = inferSchema(sources, options);
      const schema = { files: [{ name: schemaFile, text }] };
      const summary = await options.withEngine(schema, (engine) => {
        if (engine.model.collections.length > 0) {
          refuse(
            `The database in ${engine.store.folder} has a schema already. Use import, or name a new --db.`,
          );
        }
        return importInputs(
          engine,
          inputs,
          { ...options, schema },
          (input) => sources.get(input) ?? openSource(input, options),
        );
      });
      writeSchema(schemaFile, text);
      return { ...summary, notes: [...summary.notes, ...notes.map(printable)], schemaFile };
    });
  });
}

function inferSchema(
  sources: ReadonlyMap<InputFile, RowSource>,
  options: ReadOptions,
): { text: string; notes: string[] } {
  const tables = groupIntoTables(sources, options);
  const finder = new KeyFinder(tables, tmpdir());
  try {
    for (const table of tables) {
      profileTable(table, options, (...found) => finder.add(table, ...found));
    }
    if (tables.every(({ columns }) => columns.size === 0)) {
      const [source] = sources.values();
      // A file whose every row is bad says why.
      const [row] = source?.rows() ?? [];
      refuse(
        row?.error
          ? `${source?.name}:${row.line}  ${row.error}`
          : `${source?.name} is empty: it has no columns to make a schema from.`,
      );
    }
    const { types, notes } = new SchemaDrafter(tables, finder.finish());
    return { text: printSchema(types), notes };
  } finally {
    finder.close();
  }
}

/** The file to write the schema to. */
function vacantFile(path: string): string {
  const file = withFileErrors(path, "written", () => {
    const isFolder = existsSync(path)
      ? statSync(path).isDirectory()
      : !/\.(?:graphqls?|gql)$/i.test(path);
    const taken =
      existsSync(path) &&
      (!isFolder || readdirSync(path, { recursive: true, encoding: "utf8" }).some(isSchemaFile));
    if (taken) {
      refuse(
        `There is a schema at ${path} already. Use import to load files into it. To start again, remove it and the database folder.`,
      );
    }
    return isFolder ? join(path, "schema.graphql") : path;
  });
  requireWritable(file);
  return file;
}

function writeSchema(file: string, text: string): void {
  let output: OutputFile | undefined;
  try {
    output = new OutputFile(file);
    output.write(text);
    output.commit();
  } catch (error) {
    throw unavailable(
      `${messageOf(error)} The files were imported. Save this as their schema:\n\n${text}`,
      error,
    );
  } finally {
    output?.close();
  }
}
