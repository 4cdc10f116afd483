import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";

const folders = [];
const cleanups = [];

/** Releases all that the test file has opened. `setup.ts` calls it when the file ends. */
export async function cleanUp() {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
  for (const folder of folders.splice(0)) rmSync(folder, { recursive: true, force: true });
}

/** Runs `cleanup` when the test file ends, before its folders are removed. */
export const atEnd = (cleanup) => cleanups.push(cleanup);

/** A new folder that holds `files`. An array is written as JSON Lines. */
export function folderWith(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), "sortiedb-test-"));
  folders.push(folder);
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(
      join(folder, name),
      Array.isArray(content) ? content.map((row) => `${JSON.stringify(row)}\n`).join("") : content,
    );
  }
  return folder;
}
