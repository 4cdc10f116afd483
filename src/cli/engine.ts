import { Engine } from "../database/engine.js";
import { checkSchema, type SchemaChange } from "../database/schema-change.js";
import { Store } from "../storage/store.js";
import { refuse } from "../values/errors.js";
import type { ClusterFlags } from "./flags/cluster.js";
import type { DatabaseFlags } from "./flags/common.js";
import type { ImportFlags } from "./flags/import.js";
import { withProgress } from "./progress.js";

/** Runs `work` on a database that exists, with the schema that is stored in it. */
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

/** Runs `work` on the database, which is made if there is none and a schema is given. The import applies the schema. */
export async function withImportEngine<T>(
  { db, cluster }: ImportFlags & Partial<ClusterFlags>,
  schema: SchemaChange | undefined,
  work: (engine: Engine) => Promise<T>,
): Promise<T> {
  if (schema) checkSchema(schema.files);
  const create = schema !== undefined || cluster !== undefined;
  const engine = new Engine(
    await withProgress((onUpgrade) => Store.open(db, { create, onUpgrade })),
  );
  try {
    return await work(engine);
  } finally {
    await engine.close();
  }
}
