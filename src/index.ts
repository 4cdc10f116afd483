import { Engine } from "./database/engine.js";
import { type Database, libraryOf } from "./database/library.js";
import { knownArguments } from "./database/reading.js";
import { DEFAULT_CURSOR_TTL, startUpkeep } from "./database/upkeep.js";
import { readSchemaFiles } from "./model/files.js";
import { type Gateway, makeGateway } from "./server/gateway.js";
import { checkOptions, type GatewayOptions } from "./server/options.js";
import { Service } from "./server/service.js";
import { quote, refuse } from "./values/errors.js";

export type { Database, DatabaseCollection, Transaction, TransactionCollection } from "./database/library.js";
export type { CollectionReader, PageArguments, PageInfo, PlainDocument } from "./database/reading.js";
export type { RequestContext } from "./graphql/context.js";
export type { Extend } from "./graphql/schema.js";
export { type ErrorCode, SortieError } from "./values/errors.js";
export type { Gateway, GatewayOptions };

export interface DatabaseOptions {
  /** The database folder. By default `.sortiedb`. */
  readonly path?: string | undefined;
  /** A `.graphql` file or a folder of them, which is applied. Without one, the database must exist, and keeps the schema that it has. */
  readonly schema?: string | undefined;
  readonly allowDataLoss?: boolean | undefined;
  /** How long a replaced state stays readable, in milliseconds. By default 15 minutes. */
  readonly cursorTtl?: number | undefined;
}

const engines = new WeakMap<Database, Engine>();

/** Opens a database. Until it is closed, it builds new indexes and purges expired history in the background. */
export async function openDatabase(options: DatabaseOptions = {}): Promise<Database> {
  knownArguments(options, ["path", "schema", "allowDataLoss", "cursorTtl"]);
  const { path = ".sortiedb", schema, allowDataLoss, cursorTtl = DEFAULT_CURSOR_TTL } = options;
  if (typeof path !== "string" || typeof (schema ?? "") !== "string")
    refuse("path and schema must be paths, given as strings.");
  if (typeof cursorTtl !== "number" || !(cursorTtl >= 0))
    refuse(`cursorTtl must be a number of milliseconds, not ${quote(cursorTtl)}.`);

  const engine = await Engine.open(
    path,
    schema === undefined ? undefined : { files: readSchemaFiles(schema), allowDataLoss: allowDataLoss === true },
  );
  const stopUpkeep = startUpkeep(engine, { cursorTtl });
  const database = libraryOf(engine, async () => {
    await Promise.all([stopUpkeep(), engine.close()]);
  });
  engines.set(database, engine);
  return database;
}

/** The GraphQL API of a database, as a Yoga instance. */
export function createGateway(database: Database, options: GatewayOptions = {}): Gateway {
  const engine = engines.get(database) ?? refuse("createGateway takes a database from openDatabase. Await that first.");
  const service = new Service(engine, checkOptions(options));
  service.accept(engine.model);
  return makeGateway(service);
}
