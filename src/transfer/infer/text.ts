/** The scalar that all the texts of a column fit without loss. */
import { parseDateTime } from "../../values/time.js";
import { dateSpelling, numberSpelling, type Spelling } from "../forms.js";
import type { ReadOptions } from "../options.js";
import type { Source } from "../source.js";
import { BOOLEAN_WORDS } from "../values.js";

export type TextType = "String" | "Boolean" | "Int" | "Long" | "Float" | "Date" | "DateTime";

/** A Long is a Float too while it is `Safe`: within 2^53. */
export type Fit = TextType | "Safe";

/** What holds the values of both, if anything but text does. */
export function widest(a: Fit | undefined, b: Fit | undefined): Fit | undefined {
  if (a === undefined || b === undefined || a === b) return a ?? b;
  const order = [
    ["Int", "Safe", "Long"],
    ["Int", "Safe", "Float"],
    ["Date", "DateTime"],
  ].find((kinds) => kinds.includes(a) && kinds.includes(b));
  if (!order) return "String";
  return order.indexOf(a) > order.indexOf(b) ? a : b;
}

export function fitOfInteger(integer: number | bigint): Fit {
  if (integer >= -(2 ** 31) && integer < 2 ** 31) return "Int";
  if (Number.isSafeInteger(Number(integer))) return "Safe";
  return BigInt.asIntN(64, BigInt(integer)) === integer ? "Long" : "String";
}

/** `00501`, `+4930123`, `555 123 456`, `(1)` and `12E3` are codes, whose spelling matters. */
const CODE = /^\(\d+\)$|^[-\u2212]?0\d|^\+\d{7,}$|^\d+(?: \d{3}){2,}$|^\d+e\d+$/i;

function fitOfNumber(text: string, number: string): Fit {
  if (CODE.test(text)) return "String";
  if (/^-?\d+$/.test(number)) return fitOfInteger(number.length < 16 ? Number(number) : BigInt(number));
  const digits = number.length > 17 && !/e/i.test(number) ? number.replace(/\D/g, "").replace(/^0+|0+$/g, "") : "";
  const size = Math.abs(Number(number));
  return digits.length > 17 || size === Number.POSITIVE_INFINITY || (size === 0 && /^[^e]*[1-9]/i.test(number))
    ? "String"
    : "Float";
}

function fitOfDate(_: string, date: string): Fit {
  if (date.length === 10) return "Date";
  return parseDateTime(date) === undefined ? "String" : "DateTime";
}

/** Tries both forms of a spelling on the texts of one file. */
class Trial<Form extends string> {
  readonly #spelling: Spelling<Form>;
  readonly #fitOf: (text: string, reading: string) => Fit;
  /** The forms that have read every text so far. */
  readonly #fits = new Map<Form, Fit | undefined>();
  #ambiguous = "";
  #usual: Form | undefined;

  constructor(spelling: Spelling<Form>, fitOf: (text: string, reading: string) => Fit) {
    this.#spelling = spelling;
    this.#fitOf = fitOf;
    for (const form of spelling.given ? [spelling.given] : spelling.forms) this.#fits.set(form, undefined);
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
  get fit(): Fit | undefined {
    if (this.#fits.size > 1 && this.#ambiguous) this.#usual ??= this.#spelling.usual(this.#ambiguous);
    return this.#usual ? this.#fits.get(this.#usual) : [...this.#fits.values()].reduce(widest, undefined);
  }
}

/** The texts of one column of one file, which share a form. */
export class Texts {
  readonly source: Source;
  readonly #numbers: Trial<string> | undefined;
  readonly #dates: Trial<string>;
  #booleans: boolean;
  #onlyNorway = true;
  /** Whether they can be nothing but text. */
  isText = false;
  /** The text that showed it, if others before it were numbers or dates. */
  spoiler: string | undefined;
  #count = 0;

  /** A string in JSON is never a number or a Boolean. */
  constructor(source: Source, options: ReadOptions, areCells: boolean) {
    this.source = source;
    this.#numbers = areCells ? new Trial(numberSpelling(options, source, false), fitOfNumber) : undefined;
    this.#dates = new Trial(dateSpelling(options), fitOfDate);
    this.#booleans = areCells;
  }

  add(text: string): void {
    if (this.isText) return;
    this.#booleans &&= BOOLEAN_WORDS.has(text.toLowerCase());
    this.#onlyNorway &&= text === "NO";
    const fits = [this.#numbers?.add(text), this.#dates.add(text), this.#booleans];
    this.isText = !fits.includes(true);
    if (this.#count++ > 1 && this.isText) this.spoiler = text;
  }

  get fit(): Fit {
    if (this.isText || this.#onlyNorway) return "String";
    return this.#booleans ? "Boolean" : (this.#numbers?.fit ?? this.#dates.fit ?? "String");
  }
}
