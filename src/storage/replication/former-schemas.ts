/**
 * The schemas that a cluster has replaced. Each copy remembers them, so that a node which restarts
 * with an outdated schema file does not migrate the cluster back to it.
 */
import type { SchemaFile } from "../../model/model.js";
import { catalogDigest } from "../mvcc/catalog.js";
import type { Commit } from "../mvcc/commit.js";
import { contextOf, openContextOf } from "../mvcc/context.js";
import type { Snapshot } from "../mvcc/snapshot.js";

/** The key in `meta` of the former schemas' digests, which are joined by spaces. */
const SCHEMAS_KEY = "schemas";

/** Identifies a schema by the texts of its files, whatever their names. */
const digestOf = (files: readonly SchemaFile[]): string =>
  catalogDigest(JSON.stringify(files.map(({ text }) => text)));

function formerSchemas(snapshot: Snapshot): string[] {
  const { tables, transaction } = openContextOf(snapshot);
  return tables.meta.get(SCHEMAS_KEY, { transaction })?.split(" ") ?? [];
}

/** Adds the current schema to the former ones. Call it before the commit replaces the schema. */
export function rememberSchema({ snapshot, model }: Commit): void {
  const digests = new Set([...formerSchemas(snapshot), digestOf(model.files)]);
  contextOf(snapshot).tables.meta.putSync(SCHEMAS_KEY, [...digests].join(" "));
}

/** Tells whether `files` are the database's schema, one that it has replaced, or neither. */
export function schemaStatus(
  snapshot: Snapshot,
  files: readonly SchemaFile[],
): "current" | "former" | "new" {
  const digest = digestOf(files);
  if (digest === digestOf(snapshot.model.files)) return "current";
  return formerSchemas(snapshot).includes(digest) ? "former" : "new";
}
