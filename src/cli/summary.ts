/** Formats the counts that commands print when they finish. */
import type { ImportSummary } from "../transfer/options.js";

const formatNumber = (value: number): string => value.toLocaleString("en");

/** Returns "1 row" or "1,200 rows". The plural of `noun` must be regular. */
export const formatCount = (count: number, noun: string): string =>
  `${formatNumber(count)} ${noun}${count === 1 ? "" : "s"}`;

/** Prints the result of an import. `badRowsFile` is the value of `--skip-bad`. */
export function printSummary(
  { collections, skipped, notes }: ImportSummary,
  badRowsFile: string | undefined,
): void {
  for (const note of notes) console.error(note);
  let total = 0;
  for (const { name, created, updated } of collections) {
    const updates = updated > 0 ? `, ${formatNumber(updated)} updated` : "";
    console.log(`${name}: ${formatNumber(created)} created${updates}`);
    total += created + updated;
  }
  const skips = skipped > 0 ? ` Skipped ${formatCount(skipped, "row")}: see ${badRowsFile}.` : "";
  console.log(`Imported ${formatCount(total, "document")}.${skips}`);
}
