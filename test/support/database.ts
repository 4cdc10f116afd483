import { join } from "node:path";
import { ADMIN } from "../../src/access/caller.js";
import { Engine } from "../../src/database/engine.js";
import { DEFAULT_SETTINGS, Session } from "../../src/database/session.js";
import { Executor } from "../../src/graphql/executor.js";
import { buildStep } from "../../src/storage/maintenance/building.js";
import { clientOf } from "./client.js";
import { atEnd, folderWith } from "./folders.js";

export const schemaFiles = (text) => [{ name: "schema.graphql", text }];

/**
 * A real database in this process, asked through GraphQL with no server. `documents` are inputs, by collection.
 * `options` may hold a `folder` to open, settings such as `strict`, and the executor's `extend` and `compile`.
 */
export async function openWith(schema, documents = {}, { folder = join(folderWith(), "db"), ...options } = {}) {
  const engine = await Engine.open(folder, { files: schemaFiles(schema) });
  atEnd(() => engine.close());
  const executor = new Executor({
    onDefect(error) {
      throw error;
    },
    ...options,
  });
  const session = (caller = ADMIN) => new Session(engine, caller, { ...DEFAULT_SETTINGS, ...options });
  const as = (caller) =>
    clientOf(async (query, variables) =>
      JSON.parse(JSON.stringify(await executor.answer(session(caller), { query, variables }))),
    );

  await session().transact((transaction) => {
    for (const [name, inputs] of Object.entries(documents))
      transaction.createMany(transaction.collection(name), inputs);
  });
  return {
    ...as(ADMIN),
    as,
    engine,
    executor,
    folder,
    session,
    change: (text, allowDataLoss = false) => engine.applySchema({ files: schemaFiles(text), allowDataLoss }),
    async buildIndexes() {
      while (await engine.store.write((commit) => buildStep(commit, 10_000)));
    },
  };
}
