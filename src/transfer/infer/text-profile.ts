/** The scalar that all the texts of a column fit without loss. */
import { parseDateTime } from "../../values/time.js";
import {
  type ConventionChoice,
  dateOrderChoice,
  decimalMarkChoice,
} from "../coerce/conventions.js";
import { hasShortYear } from "../coerce/dates.js";
import { fitsFloat } from "../coerce/numbers.js";
import { BOOLEAN_WORDS } from "../coerce/values.js";
import type { RowSource } from "../formats/source.js";
import type { ReadOptions } from "../options.js";

export type TextType = "String" | "Boolean" | "Int" | "Long" | "Float" | "Date" | "DateTime";

/** A Long is a Float too while it is `Safe`: within 2^53. */
export type InferredType = TextType | "Safe";

/** What holds the values of both, if anything but text does. */
export function widest(
  a: InferredType | undefined,
  b: InferredType | undefined,
): InferredType | undefined {
  if (a === undefined || b === undefined || a === b) return a ?? b;
  const order = [
    ["Int", "Safe", "Long"],
    ["Int", "Safe", "Float"],
    ["Date", "DateTime"],
  ].find((kinds) => kinds.includes(a) && kinds.includes(b));
  if (!order) return "String";
  return order.indexOf(a) > order.indexOf(b) ? a : b;
}

export function integerType(integer: number | bigint): InferredType {
  if (integer >= -(2 ** 31) && integer < 2 ** 31) return "Int";
  if (Number.isSafeInteger(Number(integer))) return "Safe";
  return BigInt.asIntN(64, BigInt(integer)) === integer ? "Long" : "String";
}

/** `00501`, `+4930123`, `555 123 456`, `(1)` and `12E3` are codes, whose spelling matters. */
const CODE = /^\(\d+\)$|^[-\u2212]?0\d|^\+\d{7,}$|^\d+(?: \d{3}){2,}$|^\d+e\d+$/i;
/** Norway, and an IP address. A column of nothing else is text. */
const LOOKALIKE = /^NO$|^(?:(?:25[0-5]|2[0-4]\d|1?\d?\d)(?:\.(?!$)|$)){4}$/;
/** `100.200.300` may be a code, and `4.00638E+12` a barcode that a spreadsheet has rounded. */
const DOUBTFUL = /^\d{3}(?:[.,]\d{3}){2,}$|^\d[.,]\d{1,5}E\+1[1-9]$/;

function fitOfNumber(text: string, number: string): InferredType {
  if (CODE.test(text)) return "String";
  if (/^-?\d+$/.test(number)) {
    return integerType(number.length < 16 ? Number(number) : BigInt(number));
  }
  return fitsFloat(number) ? "Float" : "String";
}

function fitOfDate(_: string, date: string): InferredType {
  if (date.length === 10) return "Date";
  return parseDateTime(date) === undefined ? "String" : "DateTime";
}

/** Tries both forms of a spelling on the texts of one file. */
class Trial<Form extends string> {
  readonly #spelling: ConventionChoice<Form>;
  readonly #fitOf: (text: string, reading: string) => InferredType;
  /** The forms that have read every text so far. */
  readonly #fits = new Map<Form, InferredType | undefined>();
  #ambiguous = "";
  #usual: Form | undefined;

  constructor(
    spelling: ConventionChoice<Form>,
    fitOf: (text: string, reading: string) => InferredType,
  ) {
    this.#spelling = spelling;
    this.#fitOf = fitOf;
    for (const form of spelling.given ? [spelling.given] : spelling.forms) {
      this.#fits.set(form, undefined);
    }
  }

  /** False once no form reads them all. */
  add(text: string): boolean {
    let first: string | undefined;
    for (const [form, fit] of this.#fits) {
      const reading = this.#spelling.read(text, form);
      if (reading === undefined) this.#fits.delete(form);
      else this.#fits.set(form, widest(fit, this.#fitOf(text, reading)));
      if (first && reading && first !== reading) this.#ambiguous ||= text;
      first = reading;
    }
    return this.#fits.size > 0;
  }

  /** To be read after the last text. Where the form stays open, this is the wider type, and the import asks for the form. */
  get fit(): InferredType | undefined {
    if (this.#fits.size > 1 && this.#ambiguous) {
      this.#usual ??= this.#spelling.usual(this.#ambiguous);
    }
    return this.#usual
      ? this.#fits.get(this.#usual)
      : [...this.#fits.values()].reduce(widest, undefined);
  }
}

/** The texts of one column of one file, which share a form. */
export class TextProfile {
  readonly source: RowSource;
  readonly #numbers: Trial<string> | undefined;
  readonly #dates: Trial<string>;
  #booleans: boolean;
  #onlyLookalikes = true;
  /** Whether they can be nothing but text. */
  isText = false;
  /** The text that showed it, if others before it were numbers or dates, or it is a date but for its short year. */
  spoiler: string | undefined;
  /** A text that reads as a number, and may have been meant as none. */
  doubtful: string | undefined;
  #count = 0;

  /** A string in JSON is never a number or a Boolean. */
  constructor(source: RowSource, options: ReadOptions, areCells: boolean) {
    this.source = source;
    this.#numbers = areCells
      ? new Trial(decimalMarkChoice(options, source), fitOfNumber)
      : undefined;
    this.#dates = new Trial(dateOrderChoice(options), fitOfDate);
    this.#booleans = areCells;
  }

  add(text: string): void {
    if (this.isText) return;
    this.#booleans &&= BOOLEAN_WORDS.has(text.toLowerCase());
    this.#onlyLookalikes &&= LOOKALIKE.test(text);
    if (DOUBTFUL.test(text)) this.doubtful ??= text;
    const fits = [this.#numbers?.add(text), this.#dates.add(text), this.#booleans];
    this.isText = !fits.includes(true);
    if (this.isText && (this.#count > 1 || hasShortYear(text))) this.spoiler = text;
    this.#count++;
  }

  get fit(): InferredType {
    if (this.isText || this.#onlyLookalikes) return "String";
    return this.#booleans ? "Boolean" : (this.#numbers?.fit ?? this.#dates.fit ?? "String");
  }
}
