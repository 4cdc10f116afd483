import { createHash } from "node:crypto";
import { successorOf } from "../../model/migration/compatibility.js";
import { needsConversion } from "../../model/migration/conversion.js";
import type { Layout } from "../../model/migration/layout.js";
import type { Model, SchemaFile } from "../../model/model.js";
import { buildModel } from "../../model/sdl/build.js";
import { integerKey, MAX_KEY } from "../../values/keys.js";
import { TABLE_NAMES } from "../lmdb/tables.js";
import type { Commit } from "./commit.js";
import { columnWriterOf, contextOf, syncColumns, writableStateOf } from "./context.js";
import { rewriteDocuments } from "./rewrite.js";
import { Snapshot } from "./snapshot.js";

/** The schema's text and its numbers, from which any process builds the same model. */
interface Catalog {
  readonly files: readonly SchemaFile[];
  readonly layout: Layout;
}

/** Stands in until a database is given its first schema. */
export const NO_MODEL: Model = {
  files: [],
  layout: { next: 1, unicode: "", types: [], indexes: [] },
  collections: [],
  embedded: [],
  enums: [],
  globalIds: false,
  directives: [],
};

export const catalogDigest = (json: string): string =>
  createHash("sha256").update(json).digest("base64url").slice(0, 22);

export function readCatalog(json: string): Model {
  const { files, layout }: Catalog = JSON.parse(json);
  // Under another version of Unicode the text indexes get new numbers here, so the stored ones are not read.
  return { ...buildModel(files, { stored: layout }), layout };
}

/** Makes `model` the database's. New indexes start to build, and what it no longer has is dropped. Checks no document. */
export function writeCatalog(commit: Commit, model: Model): void {
  const { state } = contextOf(commit);
  syncColumns(commit);
  const json = JSON.stringify({ files: model.files, layout: model.layout } satisfies Catalog);
  contextOf(commit).tables.meta.putSync("catalog", json);
  state.catalog = catalogDigest(json);
  state.catalogAt = state.time = commit.time;

  const kept = new Set(
    model.collections.flatMap(({ number, indexes }) => [
      number,
      ...indexes.flatMap((index) => (index.isBTree ? index.number : [])),
    ]),
  );
  for (const states of [state.collections, state.indexes]) {
    for (const number of Object.keys(states).map(Number)) {
      if (kept.has(number)) continue;
      delete states[number];
      state.dropped.push(number);
    }
  }
  for (const collection of model.collections) {
    const { count, changedAt } = writableStateOf(commit, collection);
    for (const { number, isBTree } of collection.indexes) {
      if (!isBTree || state.indexes[number]) continue;
      // An index keeps its number when it loses its B-tree and gains one again. The old entries must go first.
      while (state.dropped.includes(number)) dropStep(commit, number, 10_000);
      state.indexes[number] = count === 0 ? { readyAt: changedAt } : { after: "", done: 0 };
    }
    columnWriterOf(commit, successorOf(commit.model, collection) ?? collection).changeColumns(
      collection,
    );
  }
  for (const before of commit.model.collections) {
    const after = successorOf(model, before);
    if (after && needsConversion(before, after)) rewriteDocuments(commit, before, after);
  }
  syncColumns(commit);
  commit.snapshot.release();
  commit.snapshot = new Snapshot({ ...contextOf(commit), model, released: false });
}

/** Deletes up to `limit` keys of each table under a number that was dropped. */
export function dropStep(commit: Commit, number: number, limit: number): void {
  const { state, tables } = contextOf(commit);
  const prefix = integerKey(number);
  for (const name of TABLE_NAMES) {
    const keys = [...tables[name].getKeys({ start: prefix, end: prefix + MAX_KEY, limit })];
    for (const key of keys) tables[name].removeSync(prefix + key);
    if (keys.length === limit) return;
  }
  state.dropped.splice(state.dropped.indexOf(number), 1);
}
