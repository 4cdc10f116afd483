/**
 * Opens the database for the duration of a command, and closes it afterwards. If its format must be
 * upgraded first, the progress is shown.
 */
import { Engine } from "../database/engine.js";
import { checkSchema, type SchemaChange } from "../database/schema-change.js";
import { Store } from "../storage/store.js";
import { refuse } from "../values/errors.js";
import type { ClusterFlags } from "./flags/cluster.js";
import type { DatabaseFlags } from "./flags/common.js";
import type { ImportFlags } from "./flags/import.js";
import { withProgress } from "./progress.js";

/** Runs `work` on a database that must already exist and have a schema. */
export async function withEngine<T>(
  { db }: DatabaseFlags,
  work: (engine: Engine) => T | Promise<T>,
): Promise<T> {
  const engine = await withProgress((onUpgrade) => Engine.open(db, undefined, { onUpgrade }));
  try {
    if (engine.model.collections.length === 0) {
      refuse(`The database in ${db} has no schema yet. Give it one with serve, import or init.`);
    }
    return await work(engine);
  } finally {
    await engine.close();
  }
}

/**
 * Runs `work` on a database, which is created if necessary when a schema or a cluster is given. The
 * schema is only validated here. The import applies it, in the same transaction as the rows.
 */
export async function withImportEngine<T>(
  { db, cluster }: ImportFlags & Partial<ClusterFlags>,
  schema: SchemaChange | undefined,
  work: (engine: Engine) => Promise<T>,
): Promise<T> {
  if (schema) checkSchema(schema.files);
  const create = schema !== undefined || cluster !== undefined;
  const store = await withProgress((onUpgrade) => Store.open(db, { create, onUpgrade }));
  const engine = new Engine(store);
  try {
    return await work(engine);
  } finally {
    await engine.close();
  }
}
