/** Starts a database from files: infers a schema, imports them with it, and writes it to a file. */
import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import type { Engine } from "../database/engine.js";
import type { SchemaChange } from "../database/schema-change.js";
import { isSchemaFile } from "../model/sdl/files.js";
import { messageOf, refuse, unavailable } from "../values/errors.js";
import { printable, withFileErrors } from "./errors.js";
import { type InputFile, withInputs } from "./files/inputs.js";
import { OutputFile, requireWritable } from "./files/output.js";
import type { RowSource } from "./formats/rows.js";
import { openSource } from "./formats/source.js";
import { importInputs, withRollbackNotice } from "./import.js";
import { inferSchema } from "./infer/schema.js";
import type { ImportOptions, ImportSummary, ReadOptions } from "./options.js";

export interface InitOptions extends ReadOptions, Pick<ImportOptions, "skipBad"> {
  /** The `.graphql` file to write, or the folder to write `schema.graphql` in. */
  readonly schemaPath: string;
  /** Opens the database and runs `work` on it. It is not called if inference fails. */
  withEngine(
    schema: SchemaChange,
    work: (engine: Engine) => Promise<ImportSummary>,
  ): Promise<ImportSummary>;
}

/** The schema file is written after the import has committed, so a failed import leaves none. */
export function initFiles(
  paths: readonly string[],
  options: InitOptions,
): Promise<ImportSummary & { schemaFile: string }> {
  return withRollbackNotice(async () => {
    const schemaFile = newSchemaFile(options.schemaPath);
    return withInputs(paths, async (inputs) => {
      const sources = new Map(inputs.map((input) => [input, openSource(input, options)]));
      const { text, notes } = inferSchema(sources, options);
      const schema = { files: [{ name: schemaFile, text }] };
      // The import shares these sources, so it sees the same headers and keeps their notes.
      const open = (input: InputFile): RowSource =>
        sources.get(input) ?? openSource(input, options);
      const summary = await options.withEngine(schema, (engine) => {
        requireNoSchema(engine);
        return importInputs(engine, inputs, { ...options, schema }, open);
      });
      writeSchema(schemaFile, text);
      return { ...summary, notes: [...summary.notes, ...notes.map(printable)], schemaFile };
    });
  });
}

function requireNoSchema({ model, store }: Engine): void {
  if (model.collections.length === 0) return;
  refuse(`The database in ${store.folder} has a schema already. Use import, or name a new --db.`);
}

/** Returns the file to write the schema to. Throws if `path` has a schema or cannot be written. */
function newSchemaFile(path: string): string {
  const file = withFileErrors(path, "written", () => {
    if (existsSync(path)) {
      if (!holdsSchema(path)) return join(path, "schema.graphql");
      refuse(
        `There is a schema at ${path} already. Use import to load files into it. ` +
          "To start again, remove it and the database folder.",
      );
    }
    return /\.(?:graphqls?|gql)$/i.test(path) ? path : join(path, "schema.graphql");
  });
  requireWritable(file);
  return file;
}

/** Whether an existing path is a file of any kind, or a folder with a schema file at any depth. */
const holdsSchema = (path: string): boolean =>
  !statSync(path).isDirectory() ||
  readdirSync(path, { recursive: true, encoding: "utf8" }).some(isSchemaFile);

/** The import has committed by this point, so an error carries the schema for the user to save. */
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
