/** `1,234` and `03/04/2024` can each be read in two ways. One way, its form, is settled for a whole column. */
import { quote, refuse } from "../../values/errors.js";
import { FileError } from "../errors.js";
import type { RowSource } from "../formats/source.js";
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

export interface ConventionChoice<Form extends string> {
  readonly forms: readonly [Form, Form];
  readonly flag: string;
  readonly given: Form | undefined;
  read(text: string, form: Form): string | undefined;
  /** The form that custom gives to `text`, in a column where no value shows one. */
  usual(text: string): Form | undefined;
}

/** What a schema says of a column of numbers and of its neighbours. */
export interface NumberColumn {
  /** Whether it can hold no fractions. */
  readonly whole: boolean;
  holdsNumbers(name: string): boolean;
}

const UNKNOWN: NumberColumn = { whole: false, holdsNumbers: () => true };

export function decimalMarkChoice(
  options: ReadOptions,
  source: RowSource,
  column = UNKNOWN,
): ConventionChoice<DecimalMark> {
  return {
    forms: DECIMAL_MARKS,
    flag: "--decimal",
    given: options.decimal,
    read: readNumber,
    usual(text) {
      const [mark, other] = new Set(
        [...sampleNumbers(source, options)].flatMap(([name, { marks }]) =>
          column.holdsNumbers(name) ? [...marks] : [],
        ),
      );
      const isFraction = text.includes(".") && !hasSemicolons(source);
      if (mark && !other) {
        if (!isFraction || mark !== "point") {
          source.notes.add(
            `Where a column of ${source.name} does not show its decimal mark, it has the ${mark} of the others.`,
          );
        }
        return mark;
      }
      // Both readings of 2.000 are whole, so a wrong guess would pass unseen.
      if (isFraction) return column.whole && /\.000\b/.test(text) ? undefined : "point";
      const grouping = text.includes(".") ? "comma" : "point";
      return column.whole ? grouping : undefined;
    },
  };
}

export function dateOrderChoice({
  dateOrder,
  yearsFrom,
}: ReadOptions): ConventionChoice<DateOrder> {
  return {
    forms: DATE_ORDERS,
    flag: "--date-order",
    given: dateOrder,
    read: (text, order) => readDate(text, order, yearsFrom),
    usual: (text) => (/^\d+\./.test(text) ? "dmy" : undefined),
  };
}

export interface ColumnText {
  readonly file: string;
  readonly name: string;
  /** The line that is being read. */
  line(): number;
  /** All its values, trimmed. */
  values(): Iterable<string>;
}

/** Reads the values of a column. It looks ahead only if it meets one with two readings before one that shows the form. */
export function conventionReader<Form extends string>(
  spelling: ConventionChoice<Form>,
  column: ColumnText,
): (text: string) => string | undefined {
  const { forms, flag, given, read } = spelling;
  let settled = given && { form: given, by: `${flag} ${given}` };
  const shownBy = (text: string): typeof settled => {
    const [form, other] = forms.filter((candidate) => read(text, candidate) !== undefined);
    return form && !other ? { form, by: `${quote(text)} in this column` } : undefined;
  };
  const lookAhead = (text: string): NonNullable<typeof settled> => {
    for (const value of column.values()) {
      const shown = shownBy(value);
      if (shown) return shown;
    }
    const form = spelling.usual(text);
    if (form) return { form, by: `${quote(text)} in this column` };
    const readings = forms.map((candidate) => read(text, candidate)).join(" or ");
    const remedy = `Pass ${forms.map((candidate) => `${flag} ${candidate}`).join(" or ")}.`;
    const message = `column ${quote(column.name)}: ${quote(text)} may be ${readings}, and no value of the column shows which. ${remedy}`;
    throw new FileError(column.file, column.line(), message);
  };

  return (text) => {
    if (!settled) {
      const reading = read(text, forms[0]);
      if (reading === read(text, forms[1])) return reading;
      settled = shownBy(text) ?? lookAhead(text);
    }
    const reading = read(text, settled.form);
    if (reading !== undefined || !shownBy(text)) return reading;
    return refuse(
      `${quote(text)} is written in another form than ${settled.by}. Write the whole column one way.`,
    );
  };
}
