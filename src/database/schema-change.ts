import { checkRules } from "../access/rules.js";
import type { Model, SchemaFile } from "../model/model.js";
import { buildModel } from "../model/sdl/build.js";
import type { Commit } from "../storage/mvcc/commit.js";
import type { Snapshot } from "../storage/mvcc/snapshot.js";
import { refuse } from "../values/errors.js";
import { UNICODE_VERSION } from "../values/text.js";
import { migrate } from "../write/migrate.js";

export interface SchemaChange {
  readonly files: readonly SchemaFile[];
  readonly allowDataLoss?: boolean | undefined;
}

const DATA_LOSS_REMEDY =
  "Nothing was changed. To drop that data, pass --allow-data-loss. To keep it under a new name, use @renamed(from: ...).";

/** Throws one error that lists every mistake in a schema. */
export const checkSchema = (files: readonly SchemaFile[]): Model =>
  buildModel(files, { check: checkRules });

/** Applies a schema within a commit. False if the database has it already. */
export function changeSchema(
  commit: Commit,
  { files, allowDataLoss = false }: SchemaChange,
): boolean {
  if (hasSchema(commit.snapshot, files)) return false;
  const stored = commit.model.layout;
  const model = buildModel(files, { stored, now: commit.time, check: checkRules });
  migrate(commit, model, (loss) => {
    if (!allowDataLoss) refuse(`${loss} ${DATA_LOSS_REMEDY}`);
  });
  return true;
}

export function hasSchema({ model }: Snapshot, files: readonly SchemaFile[]): boolean {
  const same =
    model.files.length === files.length &&
    files.every(({ text }, at) => text === model.files[at]?.text);
  return same && model.layout.unicode === UNICODE_VERSION;
}
