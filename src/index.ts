/** The entry point of the `sortiedb` package. Everything that it exports is public. */
import { Engine } from "./database/engine.js";
import { createDatabase } from "./database/library/database.js";
import { refuseInTransaction } from "./database/library/transaction.js";
import type { Database } from "./database/library/types.js";
import { DEFAULT_CURSOR_TTL, startMaintenance } from "./database/maintenance.js";
import { readSchemaFiles } from "./model/sdl/files.js";
import { makeGateway } from "./server/http/gateway.js";
import {
  checkDatabaseOptions,
  checkGatewayOptions,
  type DatabaseOptions,
  type Gateway,
  type GatewayOptions,
} from "./server/options.js";
import { Service } from "./server/service.js";
import { DEFAULT_FOLDER } from "./storage/folder.js";
import { refuse } from "./values/errors.js";

export type * from "./database/library/types.js";
export type { Extend } from "./graphql/extend/types.js";
export { type ErrorCode, SortieError } from "./values/errors.js";
export type { DatabaseOptions, Gateway, GatewayOptions };

/** Lets `createGateway` find a database's engine without exposing it to users. */
const engines = new WeakMap<Database, Engine>();

/**
 * Opens a database in this process. Any number of programs and servers can have it open at once.
 *
 * With the `schema` option, the database is created if necessary, and the schema is applied.
 * Without it, the database must already exist.
 *
 * Until you close the database, it runs maintenance in the background: it builds new indexes,
 * merges index segments and purges expired history.
 *
 * @example
 * const db = await openDatabase({ schema: "schema", path: ".sortiedb" });
 * const { nodes } = await db.collection("Product").page({ first: 20 });
 * await db.close();
 */
export function openDatabase(options: DatabaseOptions = {}): Promise<Database> {
  // This must throw synchronously, so the async part is a separate function.
  refuseInTransaction();
  return open(options);
}

async function open(options: DatabaseOptions): Promise<Database> {
  const {
    path = DEFAULT_FOLDER,
    schema,
    allowDataLoss,
    cacheSize,
    cursorTtl = DEFAULT_CURSOR_TTL,
  } = checkDatabaseOptions(options);
  const schemaChange =
    schema === undefined ? undefined : { files: readSchemaFiles(schema), allowDataLoss };
  const engine = await Engine.open(path, schemaChange, { cacheSize });
  const stopMaintenance = startMaintenance(engine, { cursorTtl });
  const database = createDatabase(engine, async () => {
    await Promise.all([stopMaintenance(), engine.close()]);
  });
  engines.set(database, engine);
  return database;
}

/**
 * Returns the GraphQL API of a database as a GraphQL Yoga instance, to mount in your own HTTP
 * server. It serves queries, mutations, and subscriptions over server-sent events. WebSockets,
 * `/health` and `/metrics` are available only with `sortiedb serve`.
 *
 * @example
 * const db = await openDatabase({ schema: "schema" });
 * createServer(createGateway(db)).listen(4000, "127.0.0.1");
 */
export function createGateway(database: Database, options: GatewayOptions = {}): Gateway {
  const engine = engines.get(database);
  if (!engine) refuse("createGateway takes a database from openDatabase. Await that first.");
  const service = new Service(engine, checkGatewayOptions(options));
  service.prepare(engine.model);
  return makeGateway(service);
}
