import type { ImportSummary } from "../transfer/options.js";

export const formatCount = (count: number, noun: string): string =>
  `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export function printSummary(
  { collections, skipped, notes }: ImportSummary,
  skipBad: string | undefined,
): void {
  for (const note of notes) console.error(note);
  for (const { name, created, updated } of collections) {
    console.log(
      `${name}: ${created.toLocaleString("en")} created${updated > 0 ? `, ${updated.toLocaleString("en")} updated` : ""}`,
    );
  }
  const total = collections.reduce((sum, { created, updated }) => sum + created + updated, 0);
  const rejected = skipped > 0 ? ` Skipped ${formatCount(skipped, "row")}: see ${skipBad}.` : "";
  console.log(`Imported ${formatCount(total, "document")}.${rejected}`);
}
