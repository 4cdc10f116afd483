// The time and memory to import products, and to upgrade a million of them from format 1.
import { rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { figure, table } from "./lib/load.js";
import { run, scratch } from "./lib/processes.js";
import { writeProducts } from "./lib/products.js";
import { loadSortie, runSortie } from "./lib/sortie.js";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
const LAST_OF_FORMAT_1 = "bfb21e1";

const rows = [];
const note = (name, { seconds, memory, megabytes }) =>
  rows.push([name, ...[seconds, memory, megabytes].map(figure)]);

for (const [count, format] of [
  [1e6, "csv"],
  [1e7, "csv"],
  [1e6, "json"],
]) {
  const files = writeProducts(scratch(), count, format);
  const loaded = await loadSortie(files);
  for (const folder of [loaded.db, files.data]) rmSync(folder, { recursive: true });
  note(`Importing ${count.toLocaleString("en-US")} as ${format.toUpperCase()}`, loaded);
}

const old = scratch();
await run("git", ["archive", "--output", join(old, "source.tar"), LAST_OF_FORMAT_1], { cwd: ROOT });
await run("tar", ["xf", "source.tar"], { cwd: old });
symlinkSync(join(ROOT, "node_modules"), join(old, "node_modules"));
await run("npm", ["run", "build"], { cwd: old });
const { db } = await loadSortie(writeProducts(scratch(), 1e6), join(old, "dist/cli/main.js"));
note("Upgrading 1,000,000 from format 1", await runSortie(["schema"], db));

console.log(
  table(["Products", "Seconds", "Peak memory less mapped files, MB", "MB on disk"], rows),
);
