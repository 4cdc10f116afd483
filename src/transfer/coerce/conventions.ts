/**
 * Chooses the convention of a column: its decimal mark or its date order.
 *
 * `1,234` and `03/04/2024` are ambiguous, since each of two conventions gives them a different
 * value. So one convention is chosen for a whole column of a file. A flag decides if one is given.
 * Otherwise the first value that is valid in only one convention does, such as `0,5`. If the column
 * has no such value, a fallback rule may apply, and if none does, the import asks for the flag.
 */
import { quote, refuse } from "../../values/errors.js";
import { FileError } from "../errors.js";
import type { RowSource } from "../formats/rows.js";
import {
  DATE_ORDERS,
  type DateOrder,
  DECIMAL_MARKS,
  type DecimalMark,
  type ReadOptions,
} from "../options.js";
import { readDate } from "./dates.js";
import { readNumber } from "./numbers.js";
import { hasSemicolons, sampleNumbers } from "./sample.js";

/** Two conventions for writing one kind of value, and the means to choose between them. */
export interface ConventionChoice<Convention extends string> {
  readonly conventions: readonly [Convention, Convention];
  /** The flag with which the user can choose, and its value if it was passed. */
  readonly flag: string;
  readonly given: Convention | undefined;
  /** Returns `text` in standard notation, or undefined if it is invalid in `convention`. */
  read(text: string, convention: Convention): string | undefined;
  /** Guesses the convention of an ambiguous `text`, or returns undefined if no guess is safe. */
  fallback(text: string): Convention | undefined;
}

/** What the schema says about a numeric column, and about the other columns of its file. */
interface SchemaHints {
  readonly isInteger: boolean;
  isNumericColumn(name: string): boolean;
}

const NO_SCHEMA: SchemaHints = { isInteger: false, isNumericColumn: () => true };

export function decimalMarkChoice(
  options: ReadOptions,
  source: RowSource,
  hints = NO_SCHEMA,
): ConventionChoice<DecimalMark> {
  return {
    conventions: DECIMAL_MARKS,
    flag: "--decimal",
    given: options.decimal,
    read: readNumber,
    fallback: (text) => fallbackDecimalMark(text, options, source, hints),
  };
}

/** Adds a note to `source` if it takes from other columns a mark that the user may not expect. */
function fallbackDecimalMark(
  text: string,
  options: ReadOptions,
  source: RowSource,
  hints: SchemaHints,
): DecimalMark | undefined {
  const hasPoint = text.includes(".");
  const looksLikeFraction = hasPoint && !hasSemicolons(source);
  const shared = sharedDecimalMark(source, options, hints);
  if (shared) {
    if (!looksLikeFraction || shared !== "point") {
      source.notes.add(
        `Where a column of ${source.name} does not show its decimal mark, ` +
          `it has the ${shared} of the others.`,
      );
    }
    return shared;
  }
  if (looksLikeFraction) {
    // Both readings of 2.000 are integers, so a wrong guess would cause no error.
    return hints.isInteger && /\.000\b/.test(text) ? undefined : "point";
  }
  if (!hints.isInteger) return undefined;
  // An integer's separator must group thousands, so the decimal mark is the other character.
  return hasPoint ? "comma" : "point";
}

/** Returns the decimal mark that the file's numeric columns show, if they show exactly one. */
function sharedDecimalMark(
  source: RowSource,
  options: ReadOptions,
  { isNumericColumn }: SchemaHints,
): DecimalMark | undefined {
  const columns = [...sampleNumbers(source, options)].filter(([name]) => isNumericColumn(name));
  const [mark, otherMark] = new Set(columns.flatMap(([, { marks }]) => [...marks]));
  return otherMark ? undefined : mark;
}

export function dateOrderChoice(options: ReadOptions): ConventionChoice<DateOrder> {
  const { dateOrder, yearsFrom } = options;
  return {
    conventions: DATE_ORDERS,
    flag: "--date-order",
    given: dateOrder,
    read: (text, order) => readDate(text, order, yearsFrom),
    // The countries that write dates with dots put the day first.
    fallback: (text) => (/^\d+\./.test(text) ? "dmy" : undefined),
  };
}

/** A column that is being imported. */
export interface SourceColumn {
  readonly file: string;
  readonly name: string;
  currentLine(): number;
  /** Reads the file again from the start, and yields the column's texts, trimmed. */
  texts(): Iterable<string>;
}

interface Decision<Convention> {
  readonly convention: Convention;
  /** The flag or value that decided, as it is named in a message. */
  readonly evidence: string;
}

/**
 * Returns a function that reads the values of one column, all in one convention. The function
 * returns undefined for text that is invalid, and throws for text in the other convention.
 *
 * It decides as late as it can, and scans the column only if it meets an ambiguous value before a
 * deciding one. So a column costs at most one more pass over its file, and usually none.
 */
export function conventionReader<Convention extends string>(
  choice: ConventionChoice<Convention>,
  column: SourceColumn,
): (text: string) => string | undefined {
  const { conventions, flag, given, read } = choice;
  let decision = given && { convention: given, evidence: `${flag} ${given}` };
  return (text) => {
    if (!decision) {
      const value = read(text, conventions[0]);
      if (value === read(text, conventions[1])) return value;
      decision = decideByValue(choice, text) ?? decideByColumn(choice, column, text);
    }
    const value = read(text, decision.convention);
    if (value !== undefined || !decideByValue(choice, text)) return value;
    return refuse(
      `${quote(text)} is written in another form than ${decision.evidence}. ` +
        "Write the whole column one way.",
    );
  };
}

/** Returns a decision if `text` is valid in exactly one convention. */
function decideByValue<Convention extends string>(
  { conventions, read }: ConventionChoice<Convention>,
  text: string,
): Decision<Convention> | undefined {
  const [convention, other] = conventions.filter((each) => read(text, each) !== undefined);
  if (!convention || other) return undefined;
  return { convention, evidence: `${quote(text)} in this column` };
}

/** Decides by any value of the column, or else by the fallback rule. Throws if neither can. */
function decideByColumn<Convention extends string>(
  choice: ConventionChoice<Convention>,
  column: SourceColumn,
  ambiguous: string,
): Decision<Convention> {
  for (const text of column.texts()) {
    const decision = decideByValue(choice, text);
    if (decision) return decision;
  }
  const convention = choice.fallback(ambiguous);
  if (convention) return { convention, evidence: `${quote(ambiguous)} in this column` };

  const { conventions, flag, read } = choice;
  const values = conventions.map((each) => read(ambiguous, each)).join(" or ");
  const flags = conventions.map((each) => `${flag} ${each}`).join(" or ");
  const message =
    `column ${quote(column.name)}: ${quote(ambiguous)} may be ${values}, ` +
    `and no value of the column shows which. Pass ${flags}.`;
  throw new FileError(column.file, column.currentLine(), message);
}
