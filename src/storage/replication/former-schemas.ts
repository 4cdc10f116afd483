/** A node that restarts with yesterday's schema file must not take the cluster back to it. So each copy knows the former ones. */
import { createHash } from "node:crypto";
import type { SchemaFile } from "../../model/model.js";
import type { Commit } from "../mvcc/commit.js";
import { contextOf, openContextOf } from "../mvcc/context.js";
import type { Snapshot } from "../mvcc/snapshot.js";

const KEY = "schemas";

const digestOf = (files: readonly SchemaFile[]): string =>
  createHash("sha256")
    .update(JSON.stringify(files.map(({ text }) => text)))
    .digest("base64url")
    .slice(0, 22);

function formerSchemas(snapshot: Snapshot): string[] {
  const { tables, transaction } = openContextOf(snapshot);
  return tables.meta.get(KEY, { transaction })?.split(" ") ?? [];
}

/** Call it before the commit replaces the schema. */
export function rememberSchema({ snapshot, model }: Commit): void {
  const { tables } = contextOf(snapshot);
  tables.meta.putSync(
    KEY,
    [...new Set(formerSchemas(snapshot)).add(digestOf(model.files))].join(" "),
  );
}

export function schemaStatus(
  snapshot: Snapshot,
  files: readonly SchemaFile[],
): "current" | "former" | "new" {
  const digest = digestOf(files);
  if (digest === digestOf(snapshot.model.files)) return "current";
  return formerSchemas(snapshot).includes(digest) ? "former" : "new";
}
