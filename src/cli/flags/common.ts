/** What the commands share. Every flag has a variable: `--page-size` has `SORTIEDB_PAGE_SIZE`. */

import { Command, Option } from "commander";
import type { SchemaChange } from "../../database/schema-change.js";
import { DEFAULT_SETTINGS } from "../../database/session.js";
import { readSchemaFiles } from "../../model/sdl/files.js";
import { MAX_PAGE_SIZE } from "../../query/parse/paging.js";
import { wholeNumber } from "./parsers.js";

export function flag(flags: string, description: string): Option {
  const option = new Option(flags, description);
  return option.env(`SORTIEDB_${option.name().toUpperCase().replaceAll("-", "_")}`);
}

export interface DatabaseFlags {
  readonly db: string;
}

export interface SchemaFlags extends DatabaseFlags {
  readonly schema: string;
  readonly allowDataLoss?: boolean;
}

/** A command with `--db`, and these further flags. */
export function defineCommand(
  name: string,
  description: string,
  options: readonly Option[] = [],
): Command {
  const command = new Command(name).description(description);
  for (const option of [
    flag("--db <dir>", "the database folder").default(".sortiedb"),
    ...options,
  ]) {
    command.addOption(option);
  }
  return command.hook("preAction", readSwitches);
}

export const schemaFlags = (): Option[] => [
  flag("--schema <path>", "a .graphql file, or a folder of them").default("schema"),
  flag(
    "--allow-data-loss",
    "let the schema remove a collection, field or enum value that holds data",
  ),
];

export interface QueryFlags {
  readonly pageSize: number;
  readonly strict?: boolean;
}

export const queryFlags = (): Option[] => [
  flag("--page-size <n>", "the documents in a page with no first or last")
    .argParser(wholeNumber(1, MAX_PAGE_SIZE))
    .default(DEFAULT_SETTINGS.pageSize),
  flag("--strict", "refuse a query that would scan a collection"),
];

/** Commander takes any value of a variable for "on". */
function readSwitches(command: Command): void {
  for (const option of command.options) {
    const name = option.attributeName();
    if (!option.isBoolean() || command.getOptionValueSource(name) !== "env") continue;
    const value = process.env[option.envVar ?? ""] ?? "";
    if (/^(|0|false|no|off)$/i.test(value)) {
      command.setOptionValue(name, false);
    } else if (!/^(1|true|yes|on)$/i.test(value)) {
      command.error(`error: ${option.envVar} must be true or false.`);
    }
  }
}

export const schemaOf = ({ schema, allowDataLoss }: SchemaFlags): SchemaChange => ({
  files: readSchemaFiles(schema),
  allowDataLoss,
});
