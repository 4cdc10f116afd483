import { Engine } from "./database/engine.js";
import { createDatabase } from "./database/library/database.js";
import { refuseInTransaction } from "./database/library/transaction.js";
import type { Database } from "./database/library/types.js";
import { DEFAULT_CURSOR_TTL, startMaintenance } from "./database/maintenance.js";
import { readSchemaFiles } from "./model/sdl/files.js";
import { makeGateway } from "./server/http/gateway.js";
import {
  checkDatabaseOptions,
  checkOptions,
  type DatabaseOptions,
  type Gateway,
  type GatewayOptions,
} from "./server/options.js";
import { Service } from "./server/service.js";
import { refuse } from "./values/errors.js";

export type * from "./database/library/types.js";
export type { Extend } from "./graphql/extend/types.js";
export { type ErrorCode, SortieError } from "./values/errors.js";
export type { DatabaseOptions, Gateway, GatewayOptions };

const engines = new WeakMap<Database, Engine>();

/** Opens a database. Until it is closed, it builds new indexes, merges segments and purges expired history in the background. */
export function openDatabase(options: DatabaseOptions = {}): Promise<Database> {
  refuseInTransaction();
  return open(options);
}

async function open(options: DatabaseOptions): Promise<Database> {
  const {
    path = ".sortiedb",
    schema,
    allowDataLoss,
    cacheSize,
    cursorTtl = DEFAULT_CURSOR_TTL,
  } = checkDatabaseOptions(options);
  const engine = await Engine.open(
    path,
    schema === undefined ? undefined : { files: readSchemaFiles(schema), allowDataLoss },
    { cacheSize },
  );
  const stopMaintenance = startMaintenance(engine, { cursorTtl });
  const database = createDatabase(engine, async () => {
    await Promise.all([stopMaintenance(), engine.close()]);
  });
  engines.set(database, engine);
  return database;
}

/** The GraphQL API of a database, as a Yoga instance. */
export function createGateway(database: Database, options: GatewayOptions = {}): Gateway {
  const engine =
    engines.get(database) ??
    refuse("createGateway takes a database from openDatabase. Await that first.");
  const service = new Service(engine, checkOptions(options));
  service.accept(engine.model);
  return makeGateway(service);
}
