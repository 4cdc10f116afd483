import { existsSync, readFileSync } from "node:fs";
import { join, sep } from "node:path";
import { expect } from "vitest";
import { Engine } from "../../src/database/engine.js";
import { checkDatabase } from "../../src/storage/integrity/check.js";
import { Store } from "../../src/storage/store.js";
import { exportText } from "../../src/transfer/export.js";
import { importFiles } from "../../src/transfer/import.js";
import { initFiles } from "../../src/transfer/init.js";
import { SortieError } from "../../src/values/errors.js";
import { schemaFiles } from "./database.js";
import { atEnd, folderWith } from "./folders.js";

export const parseLines = (text) =>
  text
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));

/** Runs `work` on a folder that holds `files`. Messages then name the files without it. */
async function inFolder(files, work) {
  const folder = folderWith(files);
  const short = (text) => text.replaceAll(folder + sep, "");
  try {
    const summary = await work(Object.keys(files).map((name) => join(folder, name)));
    return { ...summary, notes: summary.notes.map(short) };
  } catch (error) {
    expect(error).toBeInstanceOf(SortieError);
    throw new SortieError(error.code, short(error.message));
  }
}

/** An empty database, with ways to move files in and out. `schema` goes with every import. */
export async function transferring(schema) {
  const engine = new Engine(await Store.open(join(folderWith(), "db"), { create: true }));
  atEnd(() => engine.close());
  const schemaPath = join(folderWith(), "schema.graphql");
  const exported = (plural, format = "jsonl") =>
    engine.store.read((snapshot) => {
      const collection = snapshot.model.collections.find((each) => each.plural === plural);
      return [...exportText(snapshot, collection, format)].join("");
    });
  return {
    engine,
    exported,
    documents: (plural) => parseLines(exported(plural)),
    load: (files, options) =>
      inFolder(files, (paths) =>
        importFiles(engine, paths, {
          schema: schema && { files: schemaFiles(schema) },
          ...options,
        }),
      ),
    init: (files, options) =>
      inFolder(files, (paths) =>
        initFiles(paths, { schemaPath, withEngine: (_, work) => work(engine), ...options }),
      ),
    /** What `init` wrote. */
    schema: () => (existsSync(schemaPath) ? readFileSync(schemaPath, "utf8") : undefined),
    expectSound: () => expect(engine.store.read(checkDatabase).damage).toEqual([]),
  };
}

/** The message with which `work` is refused. */
export const refusalOf = (work) =>
  work.then(
    () => expect.unreachable("It was not refused"),
    (error) => error.message,
  );

/** The values that an import makes of the cells of one column. */
export async function readColumn(type, cells, { delimiter = ",", ...options } = {}) {
  const db = await transferring(
    `type Row @collection { value: ${type} } enum Size { SMALL LARGE }`,
  );
  const lines = [
    ["id", "value"],
    ...cells.map((cell, at) => [at + 1, cell.includes(delimiter) ? `"${cell}"` : cell]),
  ];
  await db.load({ "rows.csv": lines.map((line) => line.join(delimiter)).join("\n") }, options);
  return db.documents("rows").map(({ value }) => value);
}
