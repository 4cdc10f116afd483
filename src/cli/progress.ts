import { printable } from "../transfer/errors.js";
import type { Progress } from "../transfer/options.js";

const BAR = 24;

interface Output {
  readonly isTTY?: boolean;
  readonly columns?: number;
  write(text: string): unknown;
}

/** Runs `work` with a progress bar on a terminal, and elsewhere with a plain line every few seconds. */
export async function withProgress<T>(
  work: (onProgress: (progress: Progress) => void) => Promise<T>,
  output: Output = process.stderr,
): Promise<T> {
  const clear = output.isTTY ? "\r\x1b[K" : "";
  let shown = { step: "", at: 0 };
  try {
    return await work(({ step, share }) => {
      if (step === shown.step && Date.now() - shown.at < (output.isTTY ? 100 : 5000)) return;
      const done = Math.min(share ?? 0, 1);
      const percent =
        share === undefined || (step !== shown.step && !output.isTTY)
          ? ""
          : ` ${Math.floor(done * 100)}%`;
      const bar = percent && `[${"#".repeat(done * BAR).padEnd(BAR, "-")}]${percent.padStart(5)} `;
      if (output.isTTY) {
        output.write(clear + `${bar}${printable(step)}`.slice(0, (output.columns || 80) - 1));
      } else {
        output.write(`${printable(step)}${percent}\n`);
      }
      shown = { step, at: Date.now() };
    });
  } finally {
    if (clear) output.write(clear);
  }
}
