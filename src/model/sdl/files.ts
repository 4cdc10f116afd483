/** Reads the files of a schema from disk. */
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { messageOf, refuse, SortieError } from "../../values/errors.js";
import type { SchemaFile } from "../model.js";

/** Encodings by their byte order mark, in hexadecimal. Any other file is read as UTF-8. */
const ENCODINGS: Readonly<Record<string, string>> = { fffe: "utf-16le", feff: "utf-16be" };

/** Whether a relative path has a GraphQL extension, and names no hidden file or folder. */
export const isSchemaFile = (path: string): boolean =>
  /\.(graphqls?|gql)$/i.test(path) && !/(^|[\\/])\./.test(path);

/** Reads a schema: one file, or all schema files in and below a folder, sorted by path. */
export function readSchemaFiles(path: string): SchemaFile[] {
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (!stats) {
      refuse(
        `There is no schema at ${path}. Name a .graphql file or a folder of them with --schema, ` +
          "or make one from your data with init.",
      );
    }
    if (!stats.isDirectory()) return [readSchemaFile(path)];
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
  const encoding = ENCODINGS[bytes.toString("hex", 0, 2)] ?? "utf-8";
  try {
    return { name, text: new TextDecoder(encoding, { fatal: true }).decode(bytes) };
  } catch {
    return refuse(`${name} is not ${encoding.toUpperCase()} text. Save it as UTF-8.`);
  }
}
