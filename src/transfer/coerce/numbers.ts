/** Reads numbers as people write them: with a decimal point or comma, and with grouped digits. */
import type { DecimalMark } from "../options.js";

/** A double holds any integer of this many digits exactly. */
export const SAFE_DIGITS = 15;

/** Longer text is not tried as a number. */
const MAX_LENGTH = 399;
/** A whole number in scientific notation is taken as exact only below this. */
const EXACT_SCIENTIFIC_BOUND = 1e11;
/** The significant digits that are needed to tell any two doubles apart. */
const FLOAT_DIGITS = 17;

/** The pattern captures the sign, whole part, group separator, fraction and exponent. */
function numberPattern(decimalMark: string, groupMark: string): RegExp {
  const separator = `(?<group>[${groupMark} '’\\u00a0\\u2009\\u202f])`;
  // The groups in the middle have three digits each, or two as in India: 12,34,567.
  const middleGroups = "(?:(?:\\d{3}\\k<group>)*|(?:\\d\\d\\k<group>)+)";
  const grouped = `[1-9]\\d{0,2}${separator}${middleGroups}\\d{3}`;
  const fraction = `(?:[${decimalMark}](\\d+))?`;
  return new RegExp(`^([-+\\u2212]?)(\\d*|${grouped})${fraction}(e[-+]?\\d{1,3})?$`, "i");
}

const PATTERNS = { point: numberPattern(".", ","), comma: numberPattern(",", ".") };

/**
 * Returns `text` in JavaScript's notation, or undefined if it is not a number with that decimal
 * mark. The result is a string so that no digit is lost.
 */
export function readNumber(text: string, mark: DecimalMark): string | undefined {
  if (text.length > MAX_LENGTH) return undefined;
  // Accountants put a negative number in parentheses.
  const match = PATTERNS[mark].exec(text.replace(/^\((\d.*)\)$/, "-$1"));
  if (!match) return undefined;
  const [, sign, whole, , fraction, exponent = ""] = match;
  if (!whole && !fraction) return undefined;
  const minus = sign && sign !== "+" ? "-" : "";
  const digits = whole?.replace(/\D/g, "") || "0";
  const decimals = fraction ? `.${fraction}` : "";
  return `${minus}${digits}${decimals}${exponent}`;
}

/**
 * Returns a result of `readNumber` as an integer's digits, or undefined if it is not whole. A
 * spreadsheet's `1.23457E+15` gives undefined too, because it has lost digits.
 */
export function wholeDigits(number: string): string | undefined {
  if (!/e/i.test(number)) return /^(-?\d+)(?:\.0+)?$/.exec(number)?.[1];
  const value = Number(number);
  const isExact = Number.isInteger(value) && Math.abs(value) < EXACT_SCIENTIFIC_BOUND;
  return isExact ? String(value) : undefined;
}

/** Whether a Float holds a result of `readNumber` without overflow, underflow or excess digits. */
export function fitsFloat(number: string): boolean {
  const significant = number.replace(/e.*|\D/gi, "").replace(/^0+|0+$/g, "");
  const value = Number(number);
  const underflows = value === 0 && significant !== "";
  return significant.length <= FLOAT_DIGITS && Number.isFinite(value) && !underflows;
}
