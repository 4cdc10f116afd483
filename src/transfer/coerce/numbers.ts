/** Numbers as people write them. */
import type { DecimalMark } from "../options.js";

function numberPattern(mark: string, group: string): RegExp {
  const grouped = `[1-9]\\d{0,2}(?<group>[${group} '’\\u00a0\\u2009\\u202f])(?:(?:\\d{3}\\k<group>)*|(?:\\d\\d\\k<group>)+)\\d{3}`;
  return new RegExp(`^([-+\\u2212]?)(\\d*|${grouped})(?:[${mark}](\\d+))?(e[-+]?\\d{1,3})?$`, "i");
}

const PATTERNS = { point: numberPattern(".", ","), comma: numberPattern(",", ".") };

/** `text` as JavaScript spells it, if it is a number with that decimal mark. No digit is lost. */
export function readNumber(text: string, mark: DecimalMark): string | undefined {
  // Accountants put a negative number in brackets.
  const signed = text.replace(/^\((\d.*)\)$/, "-$1");
  const [, sign, whole, , fraction, exponent = ""] =
    (text.length < 400 && PATTERNS[mark].exec(signed)) || [];
  if (!whole && !fraction) return undefined;
  const digits = whole?.replace(/\D/g, "") || "0";
  return `${sign && sign !== "+" ? "-" : ""}${digits}${fraction ? `.${fraction}` : ""}${exponent}`;
}

/** The digits of a result of `readNumber`, if it is whole. A spreadsheet's `1.23457E+15` has lost some, and is not. */
export function wholeDigits(number: string): string | undefined {
  if (!/e/i.test(number)) return /^(-?\d+)(?:\.0+)?$/.exec(number)?.[1];
  const value = Number(number);
  return Number.isInteger(value) && Math.abs(value) < 1e11 ? String(value) : undefined;
}

/** Whether a Float holds a result of `readNumber` as closely as it is written. */
export function fitsFloat(number: string): boolean {
  const digits = number.replace(/e.*|\D/gi, "").replace(/^0+|0+$/g, "");
  const size = Math.abs(Number(number));
  return digits.length <= 17 && size < Number.POSITIVE_INFINITY && (size > 0 || digits === "");
}
