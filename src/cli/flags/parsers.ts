/**
 * Parsers for common kinds of flag value. Each throws an `InvalidArgumentError`, to which Commander
 * adds the name of the flag.
 */
import { InvalidArgumentError } from "commander";

/** Returns a parser for the integers from `min` to `max`, inclusive. */
export function wholeNumber(min: number, max = Number.MAX_SAFE_INTEGER): (text: string) => number {
  const range = max === Number.MAX_SAFE_INTEGER ? `from ${min} up` : `from ${min} to ${max}`;
  return (text) => {
    const value = Number(text);
    if (/^\d+$/.test(text) && value >= min && value <= max) return value;
    throw new InvalidArgumentError(`Give a whole number ${range}.`);
  };
}

const MILLISECONDS_PER_UNIT: Readonly<Record<string, number>> = {
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
  d: 86_400_000,
};

/** Parses a time such as `1.5s` into milliseconds. Only `0` needs no unit. */
export function duration(text: string): number {
  if (text === "0") return 0;
  const [, amount, unit = ""] = /^(\d+(?:\.\d+)?)(ms|s|m|h|d)$/.exec(text) ?? [];
  if (amount === undefined) {
    throw new InvalidArgumentError("Give a time such as 500ms, 2s, 15m or 1h.");
  }
  return Number(amount) * (MILLISECONDS_PER_UNIT[unit] ?? 0);
}

/** Each is 1,024 times the one before it. */
const SIZE_PREFIXES = ["", "k", "m", "g"];

/** Parses a positive size such as `512kb` or `10MiB` into bytes. */
export function size(text: string): number {
  const [, amount, prefix = ""] = /^(\d+)([kmg]?)i?b?$/i.exec(text) ?? [];
  if (!Number(amount)) {
    throw new InvalidArgumentError(
      "Give a size such as 512kb or 10mb: a whole number above 0, of bytes, kb, mb or gb.",
    );
  }
  return Number(amount) * 1024 ** SIZE_PREFIXES.indexOf(prefix.toLowerCase());
}

/** Parses a comma-separated list. If the flag is repeated, `previous` has the items so far. */
export function commaList(text: string, previous: readonly string[] = []): string[] {
  const items = text.split(",").map((item) => item.trim());
  return [...previous, ...items.filter((item) => item !== "")];
}
