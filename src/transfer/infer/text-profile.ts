/**
 * Infers the narrowest scalar type that holds all the texts of a column without loss.
 *
 * The types form a lattice with String at the top, and a column's type is the least upper bound of
 * its values' types. A number's or a date's type depends on the column's convention, which may not
 * be known until the last row, so a bound is kept for each convention that is still possible.
 */
import { parseDateTime } from "../../values/time.js";
import {
  type ConventionChoice,
  dateOrderChoice,
  decimalMarkChoice,
} from "../coerce/conventions.js";
import { DATE_LENGTH, hasShortYear } from "../coerce/dates.js";
import { fitsFloat, SAFE_DIGITS } from "../coerce/numbers.js";
import { BOOLEAN_WORDS } from "../coerce/values.js";
import type { RowSource } from "../formats/rows.js";
import type { ReadOptions } from "../options.js";

export type TextType = "String" | "Boolean" | "Int" | "Long" | "Float" | "Date" | "DateTime";

/** `Safe` is a Long within 2^53, which a Float holds too. */
export type InferredType = TextType | "Safe";

/** In each chain, a type holds the values of all those before it. */
const WIDENING_CHAINS: readonly (readonly InferredType[])[] = [
  ["Int", "Safe", "Long"],
  ["Int", "Safe", "Float"],
  ["Date", "DateTime"],
];

/** Returns the narrowest type that holds the values of both. Undefined stands for no values. */
export function widen(
  a: InferredType | undefined,
  b: InferredType | undefined,
): InferredType | undefined {
  if (a === undefined || b === undefined || a === b) return a ?? b;
  const chain = WIDENING_CHAINS.find((types) => types.includes(a) && types.includes(b));
  if (!chain) return "String";
  return chain.indexOf(a) > chain.indexOf(b) ? a : b;
}

/** Returns the narrowest type for an integer, which is String beyond 64 bits. */
export function integerType(integer: number | bigint): InferredType {
  if (integer >= -(2 ** 31) && integer < 2 ** 31) return "Int";
  if (Number.isSafeInteger(Number(integer))) return "Safe";
  return BigInt.asIntN(64, BigInt(integer)) === integer ? "Long" : "String";
}

/** `(1)`, `00501`, `+4930123`, `555 123 456` and `12E3` are codes, whose spelling matters. */
const CODE = /^\(\d+\)$|^[-\u2212]?0\d|^\+\d{7,}$|^\d+(?: \d{3}){2,}$|^\d+e\d+$/i;
/** Norway's `NO` reads as a Boolean, and an IP address may read as a number. */
const LOOKALIKE = /^NO$|^(?:(?:25[0-5]|2[0-4]\d|1?\d?\d)(?:\.(?!$)|$)){4}$/;
/** `100.200.300` may be a code, and `4.00638E+12` a barcode that a spreadsheet has rounded. */
const POSSIBLE_CODE = /^\d{3}(?:[.,]\d{3}){2,}$|^\d[.,]\d{1,5}E\+1[1-9]$/;

/** Returns the type of a value, given its text as it was written and in standard notation. */
type Classifier = (text: string, standard: string) => InferredType;

function classifyNumber(text: string, number: string): InferredType {
  if (CODE.test(text)) return "String";
  if (/^-?\d+$/.test(number)) {
    return integerType(number.length > SAFE_DIGITS ? BigInt(number) : Number(number));
  }
  return fitsFloat(number) ? "Float" : "String";
}

function classifyDate(_text: string, date: string): InferredType {
  if (date.length === DATE_LENGTH) return "Date";
  return parseDateTime(date) === undefined ? "String" : "DateTime";
}

/** Reads a column's texts as numbers, or as dates, in every convention that is still possible. */
class ConventionTrial<Convention extends string> {
  readonly #choice: ConventionChoice<Convention>;
  readonly #classify: Classifier;
  /** The column's type in each convention that has read every text so far. */
  readonly #types = new Map<Convention, InferredType | undefined>();
  /** The first text to which the conventions gave different values, or "". */
  #ambiguous = "";
  #fallback: Convention | undefined;

  constructor(choice: ConventionChoice<Convention>, classify: Classifier) {
    this.#choice = choice;
    this.#classify = classify;
    const conventions = choice.given ? [choice.given] : choice.conventions;
    for (const convention of conventions) this.#types.set(convention, undefined);
  }

  /** Returns whether some convention has read this text and all those before it. */
  add(text: string): boolean {
    let previous: string | undefined;
    for (const [convention, type] of this.#types) {
      const standard = this.#choice.read(text, convention);
      if (standard === undefined) this.#types.delete(convention);
      else this.#types.set(convention, widen(type, this.#classify(text, standard)));
      if (previous && standard && previous !== standard) this.#ambiguous ||= text;
      previous = standard;
    }
    return this.#types.size > 0;
  }

  /**
   * The column's type, or undefined if no convention reads it. Read it only after the last `add`.
   * If the column is ambiguous and no fallback rule applies, this is the wider of its two types,
   * and the import will ask for the convention.
   */
  get type(): InferredType | undefined {
    if (this.#types.size > 1 && this.#ambiguous) {
      this.#fallback ??= this.#choice.fallback(this.#ambiguous);
    }
    if (this.#fallback) return this.#types.get(this.#fallback);
    return [...this.#types.values()].reduce(widen, undefined);
  }
}

/** Profiles the texts that one column has in one file, which share a convention. */
export class TextProfile {
  readonly source: RowSource;
  /** Whether the texts are not all numbers, all dates or all Booleans. `add` then does nothing. */
  isString = false;
  /**
   * The text that made the column a String, if that may surprise the user: two or more texts
   * before it had another type, or it is a date with a two-digit year.
   */
  counterexample: string | undefined;
  /** The first text that reads as a number, but may have been meant as a code. */
  possibleCode: string | undefined;
  readonly #numbers: ConventionTrial<string> | undefined;
  readonly #dates: ConventionTrial<string>;
  #allBooleans: boolean;
  #allLookalikes = true;
  #count = 0;

  /** Only CSV cells can be numbers or Booleans. A JSON string is a date or a String. */
  constructor(source: RowSource, options: ReadOptions, areCells: boolean) {
    this.source = source;
    this.#numbers = areCells
      ? new ConventionTrial(decimalMarkChoice(options, source), classifyNumber)
      : undefined;
    this.#dates = new ConventionTrial(dateOrderChoice(options), classifyDate);
    this.#allBooleans = areCells;
  }

  add(text: string): void {
    if (this.isString) return;
    this.#allBooleans &&= BOOLEAN_WORDS.has(text.toLowerCase());
    this.#allLookalikes &&= LOOKALIKE.test(text);
    if (POSSIBLE_CODE.test(text)) this.possibleCode ??= text;
    const allNumbers = this.#numbers?.add(text);
    const allDates = this.#dates.add(text);
    this.isString = !allNumbers && !allDates && !this.#allBooleans;
    if (this.isString && (this.#count > 1 || hasShortYear(text))) this.counterexample = text;
    this.#count++;
  }

  /** Read it only after the last `add`. */
  get type(): InferredType {
    if (this.isString || this.#allLookalikes) return "String";
    if (this.#allBooleans) return "Boolean";
    return this.#numbers?.type ?? this.#dates.type ?? "String";
  }
}
