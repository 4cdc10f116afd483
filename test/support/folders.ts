import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll } from "vitest";

const root = mkdtempSync(join(tmpdir(), "sortiedb-test-"));
const cleanups = [];

afterAll(async () => {
  for (const cleanup of cleanups.reverse()) await cleanup();
  rmSync(root, { recursive: true, force: true });
});

/** Runs `cleanup` when the test file ends, before its folders are removed. */
export const atEnd = (cleanup) => cleanups.push(cleanup);

/** A new folder that holds `files`. An array is written as JSON Lines. */
export function folderWith(files = {}) {
  const folder = mkdtempSync(join(root, "f"));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(
      join(folder, name),
      Array.isArray(content) ? content.map((row) => `${JSON.stringify(row)}\n`).join("") : content,
    );
  }
  return folder;
}
