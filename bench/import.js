// The time to import one million and ten million products under a heap of 512 MB, and a million as one JSON array.
import { rmSync } from "node:fs";
import { figure, table } from "./lib/load.js";
import { scratch } from "./lib/processes.js";
import { writeProducts } from "./lib/products.js";
import { loadSortie } from "./lib/sortie.js";

const rows = [];
let base;
for (const [count, format] of [
  [1e6, "csv"],
  [1e7, "csv"],
  [1e6, "json"],
]) {
  const files = writeProducts(scratch(), count, format);
  const { db, seconds, megabytes } = await loadSortie(files);
  for (const folder of [db, files.data]) rmSync(folder, { recursive: true });
  base ??= seconds;
  rows.push([
    `${count.toLocaleString("en-US")} as ${format.toUpperCase()}`,
    figure(seconds),
    `${figure(seconds / base)}×`,
    figure(megabytes),
  ]);
}
console.log(table(["Products", "Seconds", "Against the first", "MB on disk"], rows));
