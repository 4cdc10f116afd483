/** Shows the progress of long work: as a bar on a terminal, and elsewhere as plain lines. */
import { printable } from "../transfer/errors.js";
import type { Progress } from "../transfer/options.js";

const BAR_WIDTH = 24;
const DEFAULT_COLUMNS = 80;
/** Returns the cursor to the start of the line, and erases the line. */
const CLEAR_LINE = "\r\x1b[K";

// The least time between two updates of the same step, in milliseconds.
const BAR_INTERVAL = 100;
const LINE_INTERVAL = 5000;

interface Output {
  readonly isTTY?: boolean;
  readonly columns?: number;
  write(text: string): unknown;
}

/** Runs `work`, and shows the progress that it reports. A bar is erased when the work ends. */
export async function withProgress<T>(
  work: (onProgress: (progress: Progress) => void) => Promise<T>,
  output: Output = process.stderr,
): Promise<T> {
  const interval = output.isTTY ? BAR_INTERVAL : LINE_INTERVAL;
  let shown = { step: "", time: 0 };

  function onProgress({ step, fraction }: Progress): void {
    const isSameStep = step === shown.step;
    if (isSameStep && Date.now() - shown.time < interval) return;
    if (output.isTTY) {
      const line = (fraction === undefined ? "" : formatBar(fraction)) + printable(step);
      // A line that wrapped could not be erased.
      output.write(CLEAR_LINE + line.slice(0, (output.columns || DEFAULT_COLUMNS) - 1));
    } else {
      const percent = isSameStep && fraction !== undefined ? ` ${formatPercent(fraction)}` : "";
      output.write(`${printable(step)}${percent}\n`);
    }
    shown = { step, time: Date.now() };
  }

  try {
    return await work(onProgress);
  } finally {
    if (output.isTTY) output.write(CLEAR_LINE);
  }
}

const formatPercent = (fraction: number): string => `${Math.floor(Math.min(fraction, 1) * 100)}%`;

function formatBar(fraction: number): string {
  const filled = "#".repeat(Math.min(fraction, 1) * BAR_WIDTH);
  return `[${filled.padEnd(BAR_WIDTH, "-")}] ${formatPercent(fraction).padStart(4)} `;
}
