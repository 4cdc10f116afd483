import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { messageOf, refuse, SortieError } from "../../values/errors.js";
import type { SchemaFile } from "../model.js";

export const isSchemaFile = (name: string): boolean =>
  /\.(graphqls?|gql)$/i.test(name) && !/(^|[\\/])\./.test(name);

/** Reads a schema: one file, or the `.graphql` files in and below a folder, in the order of their names. */
export function readSchemaFiles(path: string): SchemaFile[] {
  try {
    const found = statSync(path, { throwIfNoEntry: false });
    if (!found) {
      refuse(
        `There is no schema at ${path}. Name a .graphql file or a folder of them with --schema, or make one from your data with init.`,
      );
    }
    if (!found.isDirectory()) return [readSchemaFile(path)];
    const names = readdirSync(path, { recursive: true, encoding: "utf8" })
      .filter(isSchemaFile)
      .sort();
    if (names.length === 0) {
      refuse(`The folder ${path} holds no .graphql file. Put your schema there.`);
    }
    return names.map((name) => readSchemaFile(join(path, name)));
  } catch (error) {
    if (error instanceof SortieError) throw error;
    return refuse(`The schema at ${path} cannot be read: ${messageOf(error)}.`);
  }
}

function readSchemaFile(name: string): SchemaFile {
  const bytes = readFileSync(name);
  const encoding = { fffe: "utf-16le", feff: "utf-16be" }[bytes.toString("hex", 0, 2)] ?? "utf-8";
  try {
    return { name, text: new TextDecoder(encoding, { fatal: true }).decode(bytes) };
  } catch {
    return refuse(`${name} is not ${encoding.toUpperCase()} text. Save it as UTF-8.`);
  }
}
