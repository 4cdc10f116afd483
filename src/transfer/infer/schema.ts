/**
 * Infers a schema from files. It looks at every row, so that the schema fits them all.
 *
 * 1. The files are grouped into tables, and each column is profiled (`tables.ts`).
 * 2. Ids and foreign keys are found from the values that were seen meanwhile (`keys.ts`).
 * 3. The tables are drafted as collections, with fields and relations (`draft.ts`).
 * 4. The draft is printed as GraphQL (`print.ts`).
 */
import { tmpdir } from "node:os";
import { refuse } from "../../values/errors.js";
import type { InputFile } from "../files/inputs.js";
import type { RowSource } from "../formats/rows.js";
import type { ReadOptions } from "../options.js";
import { addCollections } from "./collections.js";
import { SchemaDraft } from "./draft.js";
import { KeyFinder } from "./keys.js";
import { printSchema } from "./print.js";
import { addRelations } from "./relations.js";
import { groupIntoTables, profileTable } from "./tables.js";

/** Returns the schema's text, and sentences that tell the user what was guessed. */
export function inferSchema(
  sources: ReadonlyMap<InputFile, RowSource>,
  options: ReadOptions,
): { text: string; notes: string[] } {
  const tables = groupIntoTables(sources, options);
  const keyFinder = new KeyFinder(tables, tmpdir());
  try {
    for (const table of tables) {
      profileTable(table, options, (profile, id, collection) =>
        keyFinder.add(table, profile, id, collection),
      );
    }
    if (tables.every(({ columns }) => columns.size === 0)) {
      const [firstSource] = sources.values();
      refuseWithoutColumns(firstSource);
    }
    const draft = new SchemaDraft(keyFinder.finish());
    addCollections(draft, tables);
    addRelations(draft);
    return { text: printSchema(draft.types), notes: draft.notes };
  } finally {
    keyFinder.close();
  }
}

/** A file has no columns if it is empty, or if all its rows are malformed: the first says why. */
function refuseWithoutColumns(source: RowSource | undefined): never {
  const [firstRow] = source?.rows() ?? [];
  if (firstRow?.error) refuse(`${source?.name}:${firstRow.line}  ${firstRow.error}`);
  return refuse(`${source?.name} is empty: it has no columns to make a schema from.`);
}
