import { InvalidArgumentError } from "commander";

export function wholeNumber(
  least: number,
  most = Number.MAX_SAFE_INTEGER,
): (text: string) => number {
  const range = most === Number.MAX_SAFE_INTEGER ? `from ${least} up` : `from ${least} to ${most}`;
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Give a whole number ${range}.`);
  };
}

const UNITS: Readonly<Record<string, number>> = {
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
  d: 86_400_000,
};

/** In milliseconds. */
export function duration(text: string): number {
  const [, amount, unit = ""] =
    /^(\d+(?:\.\d+)?)(ms|s|m|h|d)$/.exec(text === "0" ? "0s" : text) ?? [];
  if (amount === undefined) {
    throw new InvalidArgumentError("Give a time such as 500ms, 2s, 15m or 1h.");
  }
  return Number(amount) * (UNITS[unit] ?? 0);
}

/** For a flag that may be repeated, or given a list with commas. */
export const commaList = (text: string, earlier: readonly string[] = []): string[] => [
  ...earlier,
  ...text.split(",").flatMap((item) => item.trim() || []),
];

export function size(text: string): number {
  const [, amount, unit = ""] = /^(\d+)([kmg]?)i?b?$/i.exec(text) ?? [];
  if (!Number(amount)) {
    throw new InvalidArgumentError(
      "Give a size such as 512kb or 10mb: a whole number above 0, of bytes, kb, mb or gb.",
    );
  }
  return Number(amount) * 1024 ** ["", "k", "m", "g"].indexOf(unit.toLowerCase());
}
